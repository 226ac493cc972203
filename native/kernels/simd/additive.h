#pragma once

#include "kernels/additive.h"
#include "kernels/simd/common.h"

namespace nearfield {
namespace {

inline void keep_sums(const float* const* rows, size_t row_count, size_t width, float bias,
                      uint32_t first_label, Survivors& out) {
  const Floats threshold = splat(out.threshold);
  uint32_t count = out.count;
  const auto keep = [&](Floats sums, size_t start, uint32_t present) {
    const auto chosen = static_cast<Mask>(at_most(sums, threshold) & present);
    const Ints labels = add(lane_numbers(), splat(static_cast<int32_t>(first_label + start)));
    store_chosen(chosen, sums, labels, out.scores + count, out.rows + count);
    count += count_lanes(chosen);
  };
  constexpr size_t kVectors = 4;
  size_t start = 0;
  for (; start + 16 * kVectors <= width; start += 16 * kVectors) {
    Floats sums[kVectors];
    NEARFIELD_UNROLL
    for (size_t v = 0; v < kVectors; ++v) sums[v] = load(rows[0] + start + 16 * v);
    for (size_t row = 1; row < row_count; ++row) {
      NEARFIELD_UNROLL
      for (size_t v = 0; v < kVectors; ++v)
        sums[v] = add(sums[v], load(rows[row] + start + 16 * v));
    }
    const Floats lowest = min(min(sums[0], sums[1]), min(sums[2], sums[3]));
    if (at_most(add(lowest, splat(bias)), threshold) == 0) continue;
    NEARFIELD_UNROLL
    for (size_t v = 0; v < kVectors; ++v) {
      keep(add(sums[v], splat(bias)), start + 16 * v, first_lanes(16));
    }
  }
  for (; start < width; start += 16) {
    const size_t length = lesser<size_t>(16, width - start);
    Floats sums = load_as_floats<ElementType::float32>(rows[0] + start, length);
    for (size_t row = 1; row < row_count; ++row) {
      sums = add(sums, load_as_floats<ElementType::float32>(rows[row] + start, length));
    }
    keep(add(sums, splat(bias)), start, first_lanes(length));
  }
  out.count = count;
}

struct BookRange {
  float centre;
  float radius;
};

NEARFIELD_INLINE BookRange range_of_book(const float* products) {
  Floats lows = load(products);
  Floats highs = lows;
  for (size_t i = 16; i < 256; i += 16) {
    lows = min(lows, load(products + i));
    highs = max(highs, load(products + i));
  }
  const float low = min_of(lows);
  const float high = max_of(highs);
  const float centre = 0.5F * low + 0.5F * high;
  return {centre, -lesser(centre - high, low - centre)};
}

inline RoundedBooks round_books(const float* products, size_t books, uint8_t* entries) {
  float radius = kLeastBookRange;
  for (size_t book = 0; book < books; ++book) {
    radius = -lesser(-radius, -range_of_book(products + 256 * book).radius);
  }
  RoundedBooks rounded = {0, radius / 127, 0};
  const Floats inverse = splat(127 / radius);
  for (size_t first = 0; first < 256 * books; first += 256) {
    const BookRange range = range_of_book(products + first);
    rounded.centre += range.centre;
    rounded.reach += __builtin_fabsf(range.centre) + range.radius;
    for (size_t i = first; i < first + 256; i += 16) {
      const Floats steps = multiply(subtract(load(products + i), splat(range.centre)), inverse);
      store_low_bytes(entries + i, add(round_to_ints(steps), splat(128)));
    }
  }
  return rounded;
}

}  // namespace
}  // namespace nearfield
