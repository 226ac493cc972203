// VAQ's two ways to prune, neither of which loses a row. By the triangle inequality, only rows
// within a window of distances from their cluster's centre can beat the k-th best. And a sum of
// lookups is abandoned once it has passed that.
#pragma once

#include <bit>
#include <cstring>
#include <memory>
#include <vector>

#include "codec/vaq_quantizer.h"
#include "scan/kth_best.h"
#include "scan/scanner.h"

namespace nearfield {

// The last four bytes of a code: the row's cluster in the top 10 bits, and then its distance from
// the centre, as a float without its sign and its last 9 bits. Keys are in the order of the two.
struct VaqKey {
  static constexpr uint32_t kClusters = 1024;
  static constexpr int kDistanceBits = 22;

  // `distance` is not negative.
  static uint32_t of(uint32_t cluster, float distance) {
    return cluster << kDistanceBits |
           std::bit_cast<uint32_t>(distance) << 1 >> (32 - kDistanceBits);
  }
  static uint32_t at(const uint8_t* bytes) {
    uint32_t key = 0;
    std::memcpy(&key, bytes, sizeof key);
    return key;
  }
};

struct VaqModel {
  const VaqQuantizer& quantizer;
  // On the leading axes.
  MatrixView centres;
  // With the key.
  size_t code_bytes;
};

// One query's table.
class VaqTable {
 public:
  VaqTable(const VaqModel& model, const float* projected, Metric metric);

  // How far its scores can be from the distances to the decoded rows.
  static float error(const VaqModel& model, const float* projected, Metric metric);
  // Writes the scores of the rows that score at most `limit` to `sums`, moves those rows to the
  // front, and returns how many. Adds the lookups that it made to `lookups`.
  size_t score(const Columns& columns, VaqSums rows, float limit, uint64_t& lookups) const;

 private:
  const VaqModel& model_;
  Buffer<float> entries_;
  float bias_;
};

// With `visit_share`, a query visits only that share of the clusters, the nearest, once it holds k
// rows.
class VaqScanner final : public Scanner {
 public:
  struct Work {
    // Hidden ones too.
    uint64_t rows_in_windows = 0;
    uint64_t lookups = 0;
  };

  VaqScanner(const VaqModel& model, const ScanSetup& setup);

  const Work& work() const { return work_; }

  float error(size_t query) const override;
  void prefetch(const Member& /*member*/, RowRange /*rows*/) const override {}
  void scan(const ListVisit& visit, Shortlists& shortlists) override;

 private:
  // The rows of one list that are in one cluster.
  struct Run {
    uint32_t cluster;
    uint32_t begin;
    uint32_t end;
  };
  struct Prepared {
    size_t query;
    VaqTable table;
    // The query's score for each centre, and the highest that it is to visit.
    std::vector<float> centre_scores;
    float farthest;
    KthBest best;
  };

  Prepared& prepare(size_t query, size_t keep);
  uint32_t first_from(const Member& member, RowRange rows, uint64_t key) const;
  void find_runs(const Member& member, RowRange rows);
  RowRange window_of(const Member& member, const Run& run, const Prepared& asked,
                     float limit) const;
  void scan_runs(const Member& member, Prepared& asked, Shortlists& shortlists);
  void score_waiting(const Member& member, Prepared& asked, Shortlists& shortlists);
  float limit_of(const Prepared& asked, const Shortlists& shortlists) const;

  VaqModel model_;
  Metric metric_;
  double visit_share_;
  Matrix projected_;
  std::vector<float> lengths_;
  // Query q has place q % size. Only tours, which take one query after another, have more queries.
  std::vector<std::unique_ptr<Prepared>> prepared_;

  std::vector<Run> runs_;
  std::vector<uint64_t> order_;
  Buffer<uint32_t> rows_;
  Buffer<float> sums_;
  size_t waiting_ = 0;
  Work work_;
};

// It abandons sums, and has no use for the clusters.
std::unique_ptr<QueryMeter> make_vaq_meter(const VaqModel& model, const ScanSetup& setup);

}  // namespace nearfield
