#pragma once

#include <functional>
#include <vector>

#include "scan/kth_best.h"
#include "tree/ktree_nodes.h"

namespace nearfield {

// Finds the nearest live rows of one member, for one query after another on one thread.
class KTreeSearch {
 public:
  struct Work {
    size_t leaves = 0;
    // The live rows of those, and the ones of them whose vectors were measured.
    size_t rows = 0;
    size_t measured_rows = 0;
    // With the short gaps between those.
    size_t bytes_read = 0;
  };

  // A node, as one query sees it.
  struct Place {
    uint32_t node;
    RowRange rows;
    // No row of it has a lower squared distance, but for rounding.
    double bound;
    BandSums sums;
    std::array<double, kMostBands> lengths;
  };

  // `shape` and `member` must outlive it.
  KTreeSearch(const KTreeShape& shape, const Member& member, Metric metric, size_t keep);

  // Gives `take` all rows that score at most `limit` and can be among the best, ties included, and
  // some others. Returns the score of the `keep`-th best, or infinity.
  float run(const float* query, float limit, const std::function<void(Candidates)>& take);

  Place root(const float* query) const;
  std::array<Place, 2> children(const Place& parent, const float* query) const;
  const KTreeNodes& nodes() const { return nodes_; }
  // Of all runs.
  const Work& work() const { return work_; }

 private:
  static constexpr size_t kChunkRows = 256;

  bool is_leaf(const Place& place) const { return place.node >= nodes_.splits.size(); }
  void set_bound(Place& place) const;
  void start(const float* query, float limit);
  double reach() const;
  void postpone(const Place& place);
  void open_leaf(RowRange rows, const std::function<void(Candidates)>& take);
  void drop_by_summaries(Candidates& rows);
  void measure(Candidates rows);

  const KTreeShape& shape_;
  const Member& member_;
  KTreeNodes nodes_;
  Rows vectors_;
  Metric metric_;
  Work work_;

  const float* query_ = nullptr;
  LowFrequencies::Summary summary_ = {};
  // How far rounding may have moved the query's summary and sums.
  double slack_ = 0;
  float limit_ = kNoLimit;
  KthBest best_;
  std::vector<Place> places_;
  // A heap of their bounds and indexes.
  std::vector<std::pair<double, size_t>> waiting_;

  Buffer<uint8_t> block_;
  std::array<const uint8_t*, kChunkRows> pointers_;
  std::array<float, kChunkRows + kStoreSlack> scores_;
  std::array<uint32_t, kChunkRows + kStoreSlack> rows_;
};

}  // namespace nearfield
