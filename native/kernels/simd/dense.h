// Dense layers. A tile is a few rows times a few vectors of columns, with its sums in registers.
#pragma once

#include "kernels/dense.h"
#include "kernels/simd/tiles.h"

namespace nearfield {
namespace {

// With `kTileBlocks` vectors each, their sums take three quarters of the registers.
constexpr size_t kDenseTileRows = 6;

template <size_t kRows, size_t kVectors>
[[gnu::noinline]] void multiply_tile(const DenseProduct& product, size_t row, size_t column,
                                     float* out) {
  const size_t columns = product.columns;
  const size_t row_step = product.row_step;
  Floats sums[kRows][kVectors];
  NEARFIELD_UNROLL
  for (size_t v = 0; v < kVectors; ++v) {
    const Floats bias =
        product.bias != nullptr ? load(product.bias + column + 16 * v) : splat(0.0F);
    NEARFIELD_UNROLL
    for (size_t r = 0; r < kRows; ++r) sums[r][v] = bias;
  }
  const float* left = product.left + row * row_step;
  for (size_t k = 0; k < product.inner; ++k) {
    Floats right[kVectors];
    NEARFIELD_UNROLL
    for (size_t v = 0; v < kVectors; ++v) {
      right[v] = load(product.right + k * columns + column + 16 * v);
    }
    NEARFIELD_UNROLL
    for (size_t r = 0; r < kRows; ++r) {
      const Floats weight = splat(left[r * row_step + k * product.inner_step]);
      NEARFIELD_UNROLL
      for (size_t v = 0; v < kVectors; ++v) sums[r][v] = multiply_add(weight, right[v], sums[r][v]);
    }
  }
  const bool adds = product.adds;
  const Floats floor = splat(product.rectifies ? 0.0F : -kInfinity);
  NEARFIELD_UNROLL
  for (size_t r = 0; r < kRows; ++r) {
    NEARFIELD_UNROLL
    for (size_t v = 0; v < kVectors; ++v) {
      float* to = out + (row + r) * columns + column + 16 * v;
      store(to, max(floor, adds ? add(sums[r][v], load(to)) : sums[r][v]));
    }
  }
}

inline void multiply_dense(const DenseProduct& product, size_t begin, size_t end, float* out) {
  in_pieces<kTileBlocks>(0, product.columns / 16, [&](auto vectors, size_t vector) {
    constexpr size_t kVectors = decltype(vectors)::value;
    size_t row = begin;
    for (; row + kDenseTileRows <= end; row += kDenseTileRows) {
      multiply_tile<kDenseTileRows, kVectors>(product, row, 16 * vector, out);
    }
    in_pieces<2>(row, end, [&](auto rows, size_t first) {
      multiply_tile<decltype(rows)::value, kVectors>(product, first, 16 * vector, out);
    });
  });
}

inline void add_dense_words(const float* tables, size_t books, size_t words, size_t columns,
                            const uint8_t* indexes, float* sum) {
  in_pieces<4>(0, columns / 16, [&](auto vectors, size_t vector) {
    constexpr size_t kVectors = decltype(vectors)::value;
    Floats sums[kVectors];
    NEARFIELD_UNROLL
    for (size_t v = 0; v < kVectors; ++v) sums[v] = load(sum + 16 * (vector + v));
    for (size_t book = 0; book < books; ++book) {
      const float* word = tables + (book * words + indexes[book]) * columns + 16 * vector;
      NEARFIELD_UNROLL
      for (size_t v = 0; v < kVectors; ++v) sums[v] = add(sums[v], load(word + 16 * v));
    }
    NEARFIELD_UNROLL
    for (size_t v = 0; v < kVectors; ++v) store(sum + 16 * (vector + v), sums[v]);
  });
}

inline void install_dense(DenseKernels& table) {
  table.multiply = multiply_dense;
  table.add_words = add_dense_words;
}

}  // namespace
}  // namespace nearfield
