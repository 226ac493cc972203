// NN-Descent (Dong, Charikar and Li, 2011): a neighbour's neighbour is likely to be a neighbour.
//
// A round's joins follow from the lists as they were before it, and a list ends the round as the
// best of all that it was offered. So the graph does not depend on the order of the work.
#pragma once

#include <cstdint>
#include <vector>

#include "base/context.h"
#include "base/types.h"

namespace nearfield {

enum class DescentStart : uint8_t {
  // Exact neighbours among the rows of each row's nearest k-means cells.
  cells,
  random,
};

struct DescentOptions {
  static constexpr size_t kMostK = 1024;

  size_t k = 20;
  // Sums of absolute differences, in place of the metric.
  bool l1 = false;
  DescentStart start = DescentStart::cells;
  // Cells that a row is compared with at the start, its own included. At most 16.
  size_t start_cells = 12;
  // The paper's rho: a join takes at most this share of k from each of its sampled lists.
  double sample_rate = 1;
  // The paper's delta: the last round is the first to change less than this share of all entries.
  double stop_share = 0.001;
  size_t most_rounds = 30;
  uint64_t seed = 0;
};

struct NeighbourGraph {
  // min(options.k, rows - 1).
  size_t k = 0;
  // [row][k], by (distance, row).
  Buffer<uint32_t> neighbours;
  Buffer<float> distances;
  // Pairs that were measured, those of the start included.
  uint64_t evaluations = 0;
  // Entries that each round changed.
  std::vector<uint64_t> changes;
};

// Throws `invalid_argument` for options that are out of range, or 2^31 rows and more.
void check_descent(const DescentOptions& options, size_t rows);

// The values must be finite.
NeighbourGraph nn_descent(const Rows& rows, Metric metric, const DescentOptions& options,
                          const Context& context);

}  // namespace nearfield
