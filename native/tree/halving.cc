#include "tree/halving.h"

#include <algorithm>
#include <bit>

namespace nearfield {
namespace {

constexpr size_t kLeastLeafRows = 4;
constexpr size_t kOriginRows = 256;

// Its own inverse. As signed integers the results are in the order of the floats, NaN included.
uint32_t flip_if_negative(uint32_t bits) { return bits ^ ((0 - (bits >> 31)) >> 1); }

uint64_t pack_ranked(float key, uint32_t row) {
  return uint64_t{flip_if_negative(std::bit_cast<uint32_t>(key)) ^ 0x80000000} << 32 | row;
}

float key_of_ranked(uint64_t ranked) {
  return std::bit_cast<float>(flip_if_negative(static_cast<uint32_t>(ranked >> 32) ^ 0x80000000));
}

}  // namespace

size_t halving_depth(size_t rows, size_t leaf_rows) {
  size_t depth = 0;
  for (; rows > leaf_rows; rows = ceil_div(rows, 2)) ++depth;
  return depth;
}

size_t checked_leaf_rows(size_t leaf_rows, std::string_view cure) {
  if (leaf_rows >= kLeastLeafRows) return leaf_rows;
  fail(ErrorCode::invalid_argument, "a leaf must have room for at least ", kLeastLeafRows,
       " rows, not ", leaf_rows, "; use ", cure);
}

std::vector<RowRange> halves_of(std::span<const RowRange> level) {
  std::vector<RowRange> halves;
  for (const RowRange rows : level) {
    for (const bool right : {false, true}) halves.push_back(half_of(rows, right));
  }
  return halves;
}

float split_at_median(std::span<uint32_t> rows, const float* keys, std::vector<uint64_t>& scratch) {
  scratch.resize(rows.size());
  for (size_t i = 0; i < rows.size(); ++i) scratch[i] = pack_ranked(keys[rows[i]], rows[i]);
  const auto middle = scratch.begin() + static_cast<ptrdiff_t>(ceil_div(rows.size(), 2));
  std::nth_element(scratch.begin(), middle, scratch.end());
  for (size_t i = 0; i < rows.size(); ++i) rows[i] = static_cast<uint32_t>(scratch[i]);
  const float left = key_of_ranked(*std::max_element(scratch.begin(), middle));
  const float right = key_of_ranked(*middle);
  const float between = left + (right - left) / 2;
  return between < right ? between : left;
}

std::vector<float> origin_of(const TreeSource& source) {
  const size_t count = std::min(source.count(), kOriginRows);
  std::vector<float> point(source.dimension);
  std::vector<double> sums(source.dimension);
  for (size_t i = 0; i < count; ++i) {
    source.point(i * source.count() / count, point.data());
    for (size_t j = 0; j < point.size(); ++j) sums[j] += point[j];
  }
  for (size_t j = 0; j < point.size(); ++j) {
    point[j] = static_cast<float>(sums[j] / static_cast<double>(count));
  }
  return point;
}

}  // namespace nearfield
