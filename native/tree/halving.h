// What trees share that halve their rows at every level. Nodes are numbered as in a heap: the root
// is 0, and the children of i are 2i + 1 and 2i + 2.
#pragma once

#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "tree/tree.h"

namespace nearfield {

// The levels of splits after which no leaf has more than `leaf_rows`.
size_t halving_depth(size_t rows, size_t leaf_rows);
// Throws `invalid_argument` unless it is enough to leave no leaf empty.
size_t checked_leaf_rows(size_t leaf_rows, std::string_view cure);
constexpr size_t nodes_above(size_t level) { return (size_t{1} << level) - 1; }

// The left child takes the odd row.
inline RowRange half_of(RowRange rows, bool right) {
  const uint32_t middle = rows.begin + (rows.end - rows.begin + 1) / 2;
  return {right ? middle : rows.begin, right ? rows.end : middle};
}
// The rows of the nodes one level down, from left to right.
std::vector<RowRange> halves_of(std::span<const RowRange> level);

// Divides at least two rows by rank, so that ties leave the halves even. `keys` is indexed by row.
// Returns a threshold that the left keys are at most, and the right ones exceed unless they tie.
float split_at_median(std::span<uint32_t> rows, const float* keys, std::vector<uint64_t>& scratch);

// A point amid the rows. Measuring from it keeps an offset that all share from costing digits.
std::vector<float> origin_of(const TreeSource& source);

template <typename T>
Attachment section_of(const char* name, std::vector<T> values) {
  const auto owned = std::make_shared<const std::vector<T>>(std::move(values));
  return attachment_of(name, owned, std::span(*owned));
}

}  // namespace nearfield
