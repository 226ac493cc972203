// How VAQ divides principal axes into subspaces, and bits among those.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/context.h"

namespace nearfield {

// Subspace s is `axes[starts[s]]` up to `axes[starts[s + 1]]`. An axis is named by its rank.
struct Subspaces {
  std::vector<uint32_t> axes;
  std::vector<uint32_t> starts;

  size_t count() const { return starts.size() - 1; }
  std::span<const uint32_t> axes_of(size_t subspace) const {
    return std::span(axes).subspan(starts[subspace], starts[subspace + 1] - starts[subspace]);
  }
  // The variance in each.
  std::vector<double> weights(std::span<const double> variances) const;
};

// Variances are positive and in falling order, and `count` is from 1 to their number. The weights
// of the result fall too.
Subspaces equal_subspaces(size_t dimension, size_t count);
// Axes of like variance go together.
Subspaces clustered_subspaces(std::span<const double> variances, size_t count,
                              const Context& context);
// Swaps axis i of the first subspace with the last of subspace i, for as long as the weights fall.
void balance_partly(Subspaces& subspaces, std::span<const double> variances);

// Each subspace gets from 1 to `most_each` bits, and `total` must allow that.
struct BitBudget {
  size_t total;
  size_t most_each;
};

// Gives each next bit to the subspace whose error it lowers most, were the rows normal.
std::vector<uint32_t> allocate_greedily(const Subspaces& subspaces,
                                        std::span<const double> variances, BitBudget budget);
// The paper's integer program, solved exactly: the most of sum w[i] y[i] with
//   y[i] - y[i + 1] <= 2^floor(log2(w[i] / w[i + 1]))
std::vector<uint32_t> allocate_by_program(std::span<const double> weights, BitBudget budget);

}  // namespace nearfield
