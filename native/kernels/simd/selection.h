// Finding the smallest values by counting and compressing. A heap or a quickselect would take a
// mispredicted branch for nearly every element.
#pragma once

#include "kernels/simd/common.h"

namespace nearfield {
namespace {

inline size_t count_at_most(const float* values, size_t count, float limit) {
  const Floats limits = splat(limit);
  size_t found = 0;
  size_t i = 0;
  for (; i + 16 <= count; i += 16) found += count_lanes(at_most(load(values + i), limits));
  const Floats rest = load_as_floats<ElementType::float32>(values + i, count - i);
  return found + count_lanes(at_most(rest, limits) & first_lanes(count - i));
}

inline float cutoff(const float* values, size_t count, size_t keep, size_t slack) {
  float low = values[0];
  float high = values[0];
  if (count >= 16) {
    // The last 16 stand in for the remainder.
    Floats lows = load(values + count - 16);
    Floats highs = lows;
    for (size_t i = 0; i + 16 <= count; i += 16) {
      lows = min(lows, load(values + i));
      highs = max(highs, load(values + i));
    }
    low = min_of(lows);
    high = max_of(highs);
  } else {
    for (size_t i = 1; i < count; ++i) {
      low = lesser(low, values[i]);
      high = values[i] > high ? values[i] : high;
    }
  }

  // At least `keep` values are at most `high` throughout.
  constexpr int kMostHalvings = 24;
  for (int halving = 0; halving < kMostHalvings; ++halving) {
    const float middle = 0.5F * low + 0.5F * high;
    const size_t found = count_at_most(values, count, middle);
    if (found - keep <= slack) return middle;  // Wraps around when too few were found.
    const float ends[3] = {low, middle, high};
    const auto too_few = static_cast<size_t>(found < keep);
    low = ends[too_few];
    high = ends[too_few + 1];
  }
  return high;
}

inline size_t keep_at_most(const float* values, const uint32_t* labels, size_t count, float limit,
                           float* kept_values, uint32_t* kept_labels) {
  const Floats limits = splat(limit);
  size_t kept = 0;
  // `length` is absent, or that of the last piece.
  const auto keep_piece = [&](size_t start, uint32_t present, auto... length) {
    const Floats piece = load_as_floats<ElementType::float32>(values + start, length...);
    const auto chosen = static_cast<Mask>(at_most(piece, limits) & present);
    const Ints piece_labels =
        labels != nullptr ? as_ints(load_as_floats<ElementType::float32>(labels + start, length...))
                          : add(lane_numbers(), splat(static_cast<int32_t>(start)));
    store_chosen(chosen, piece, piece_labels, kept_values + kept, kept_labels + kept);
    kept += count_lanes(chosen);
  };
  size_t start = 0;
  for (; start + 16 <= count; start += 16) keep_piece(start, first_lanes(16));
  if (start < count) keep_piece(start, first_lanes(count - start), count - start);
  return kept;
}

inline void fold_min(const float* values, size_t count, size_t width, float* out) {
  for (size_t lane = 0; lane < width; lane += 16) {
    Floats lowest = load(values + lane);
    for (size_t i = lane + width; i < count; i += width) lowest = min(lowest, load(values + i));
    store(out + lane, lowest);
  }
}

inline void install_selection(Kernels& table) {
  table.count_at_most = count_at_most;
  table.cutoff = cutoff;
  table.keep_at_most = keep_at_most;
  table.fold_min = fold_min;
}

}  // namespace
}  // namespace nearfield
