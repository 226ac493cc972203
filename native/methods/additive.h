// What the checks of RVQ, Fast AQ, Pyramid AQ and SPQ share.
#pragma once

#include <string>

#include "methods/exam.h"
#include "methods/support.h"

namespace nearfield::methods {

constexpr size_t kTrainingRows = 100000;

inline const Context& all_threads() { return test_context(available_threads()); }

// Rows spread evenly over the base, as floats.
Matrix spread_floats(const Rows& base, size_t count);

// Centred rows to train on, and the queries as rows that training has not seen.
struct Split {
  explicit Split(const Dataset& data, bool centres = true);

  Matrix training;
  Matrix unseen;
  std::vector<float> mean;
};

// An index of `base` that is trained on at most `kTrainingRows` of them. It reports what training
// and encoding cost.
TestIndex timed_index(const std::string& spec, const Rows& base);
// The mean squared error of rows that the index was not trained on.
double unseen_error(const TestIndex& index, const Rows& unseen);

// The share of queries whose nearest row is among their first k hits.
double nearest_found(const TestIndex& index, const Rows& queries, size_t k,
                     const std::function<uint64_t(size_t)>& nearest,
                     const SearchParams& params = {});

void check_rvq(const Dataset& sift);
void check_fast_aq(const Dataset& sift);
void check_pyramid_aq(const Dataset& sift, const std::string& glove_folder);
void check_spq(const Dataset& sift, const Dataset& fashion);

}  // namespace nearfield::methods
