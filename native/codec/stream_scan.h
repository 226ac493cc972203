#pragma once

#include <span>
#include <vector>

#include "scan/scanner.h"

namespace nearfield {

// Scans lists for one query that shares them with no other, so that they come from memory. One list
// after another would come at a third of the rate that several side by side do.
class StreamScan {
 public:
  StreamScan(StreamKernel kernel, CodeLayout layout) : kernel_(kernel), layout_(layout) {}

  // `biases` has one for each list. Scores are those that the codec's `ScanKernel` gives.
  void scan(size_t query, const Table& table, std::span<const ListVisit> lists, const float* biases,
            Shortlists& shortlists);

 private:
  void add_blocks(const ListVisit& list, float bias, RowRange& rest);
  void scan_blocks(size_t query, const Table& table, Shortlists& shortlists);

  static constexpr size_t kMostBlocks = 1024;
  // The threshold is lowered after so many rows.
  static constexpr size_t kChunkRows = 1024;

  StreamKernel kernel_;
  CodeLayout layout_;
  Buffer<BlockVisit> blocks_{kMostBlocks};
  size_t block_count_ = 0;
};

}  // namespace nearfield
