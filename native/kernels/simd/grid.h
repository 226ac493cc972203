// Points of a 7-bit grid, as row-major bytes. With seven bits a difference fits a signed byte, so a
// squared distance takes three instructions for 64 dimensions.
#pragma once

#include "kernels/simd/common.h"

namespace nearfield {
namespace {

inline void round_to_grid(const float* point, const float* lows, float inverse_step,
                          size_t dimension, uint8_t* out) {
  // `count` is absent, or the length of the last piece.
  const auto round_piece = [&](size_t start, auto... count) {
    const Floats offsets = subtract(load_as_floats<ElementType::float32>(point + start, count...),
                                    load_as_floats<ElementType::float32>(lows + start, count...));
    const Floats levels = multiply(offsets, splat(inverse_step));
    store_low_bytes(out + start, round_to_ints(min(max(levels, splat(0.0F)), splat(kGridTop))),
                    count...);
  };
  size_t start = 0;
  for (; start + 16 <= dimension; start += 16) round_piece(start);
  if (start < dimension) round_piece(start, dimension - start);
}

NEARFIELD_INLINE void grid_distances_of(const uint8_t* query, const GridRows& grid, size_t width,
                                        const uint32_t* indexes, size_t count, float* out) {
  const uint8_t* const table = grid.data;
  const float scale = grid.squared_step;
  const auto squares = [&](size_t i) {
    const uint8_t* row = table + indexes[i] * width;
    Ints sum = splat(0);
    for (size_t start = 0; start < width; start += 64) {
      sum = add_squared_gaps(sum, load_ints(query + start), load_ints(row + start));
    }
    return sum;
  };
  size_t i = 0;
  for (; i + 4 <= count; i += 4) {
    store_four_sums(squares(i), squares(i + 1), squares(i + 2), squares(i + 3), scale, out + i);
  }
  if (i == count) return;
  const Ints last = squares(count - 1);
  store_four_sums(squares(i), squares(lesser(i + 1, count - 1)), last, last, scale, out + i);
}

[[gnu::flatten]] inline void grid_distances(const uint8_t* query, const GridRows& grid,
                                            const uint32_t* indexes, size_t count, float* out) {
  // With a constant width the inner loop unrolls, and the loads of many rows are under way at once.
  if (grid.width == 128) return grid_distances_of(query, grid, 128, indexes, count, out);
  grid_distances_of(query, grid, grid.width, indexes, count, out);
}

inline void install_grid(Kernels& table) {
  table.round_to_grid = round_to_grid;
  table.grid_distances = grid_distances;
}

}  // namespace
}  // namespace nearfield
