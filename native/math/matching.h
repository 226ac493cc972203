// Ways to split `size` vertices into pairs. `weights` is a symmetric [size][size] matrix of finite
// numbers that are not negative. Each gives size / 2 pairs, so one vertex of an odd number is left.
#pragma once

#include <cstdint>
#include <span>
#include <utility>
#include <vector>

namespace nearfield {

using Matching = std::vector<std::pair<uint32_t, uint32_t>>;

// Takes the heaviest pair whose vertices are both free, until there is none. Quadratic.
Matching greedy_matching(std::span<const double> weights, size_t size);

// The pairs of the greatest total weight, by Edmonds's blossom algorithm. Cubic. The weights are
// rounded to 2^-48 of the largest.
Matching heaviest_matching(std::span<const double> weights, size_t size);

}  // namespace nearfield
