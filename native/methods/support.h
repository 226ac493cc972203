// What the checks of the methods share: real data, and measures of an index on it.
#pragma once

#include <string>
#include <vector>

#include "testing/support.h"
#include "testing/test_index.h"

namespace nearfield::methods {

// From a folder that `npm run bench:data` has prepared.
class Dataset {
 public:
  explicit Dataset(const std::string& folder);

  Rows base() const { return view(base_); }
  Rows queries() const { return view(queries_); }
  // The id of a query's nearest row.
  uint64_t nearest(size_t query) const { return nearest_[query]; }
  TestIndex build(const std::string& spec, size_t partitions = 1) const;

 private:
  Rows view(const std::vector<uint8_t>& bytes) const {
    return {bytes.data(), bytes.size() / dimension_, dimension_, ElementType::uint8};
  }

  size_t dimension_ = 0;
  std::vector<uint8_t> base_;
  std::vector<uint8_t> queries_;
  std::vector<uint64_t> nearest_;
};

// Each prints a line of JSON, which is a `Check` of load-tests/src/checks.ts.
void report(const std::string& name, double value);
void at_least(const std::string& name, double value, double bound);
void at_most(const std::string& name, double value, double bound);

// Means over the queries, of what they scan.
struct Shortlist {
  double codes;
  // The share of queries whose nearest row is not among them.
  double misses;
};
Shortlist shortlist_of(const Dataset& data, const TestIndex& index, const SearchParams& params);
// Between the two values of `nprobe` that scan just fewer and just more.
double misses_at(const Dataset& data, const TestIndex& index, double codes, double keep_share = 1);
// At the first `nprobe` that finds the nearest row for three queries in four.
Shortlist usual_shortlist(const Dataset& data, const TestIndex& index);
// The share of queries that scan other rows in the one than in the other.
double share_with_other_rows(const Dataset& data, const TestIndex& index, const TestIndex& other,
                             double nprobe);

// Rows that no model was trained on.
Matrix unseen_rows(const Dataset& data, const Model& model);
// Their mean squared distances to their anchors, and to what their codes stand for.
double offset_energy(const Dataset& data, const TestIndex& index);
double coding_error(const Dataset& data, const TestIndex& index);

struct Scores {
  // The largest difference between a score and the distance to the decoded row, over |q|^2 + |x|^2.
  double worst_error;
  // The largest difference at any of the first 100 ranks from a scan of all decoded rows, likewise.
  double worst_rank_error;
};
Scores compare_with_decoded(const Dataset& data, const TestIndex& index);
// R@10.
double recall_at_10(const Dataset& data, const TestIndex& index, const SearchParams& params);

void check_nn_descent(const Dataset& sift, const Dataset& fashion);
void check_snn(const Dataset& sift, const Dataset& fashion);
void check_group_testing(const Dataset& sift, const Dataset& fashion,
                         const std::string& glove_folder);
void check_vlq(const Dataset& sift);
void check_imi(const Dataset& sift, const Dataset& fashion);
void check_grouped_ivf(const Dataset& sift);
void check_subspaces(const Dataset& sift);
void check_givens(const Dataset& sift);
void check_decoders(const Dataset& sift);
void check_bridge(const Dataset& sift);
void check_ktree(const Dataset& sift, const Dataset& fashion, const std::string& glove_folder);
void check_mrpt(const Dataset& sift, const Dataset& fashion);
void check_lm_diskann(const Dataset& sift);
// The part of that which runs in a new process.
void print_footprint(const std::string& folder);
void check_leanvec(const Dataset& fashion, const std::string& sentences_folder);
void check_vaq(const Dataset& sift, const Dataset& fashion, const std::string& glove_folder);
void check_nvq(const std::string& sentences_folder);
void check_xfbq(const Dataset& fashion, const std::string& datasets_folder);
void check_garlic(const Dataset& sift, const Dataset& fashion, const std::string& fashion_folder);
void check_adsampling(const Dataset& sift, const Dataset& fashion);

}  // namespace nearfield::methods
