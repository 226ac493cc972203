// The layers of a small network, on row-major floats whose width is a multiple of 16.
#pragma once

#include <cstddef>
#include <cstdint>

namespace nearfield {

// out[i][j] = bias[j] + the sum over k of left(i, k) * right[k][j]
struct DenseProduct {
  // left(i, k) is at `i * row_step + k * inner_step`, so it may be a transpose.
  const float* left;
  size_t row_step;
  size_t inner_step;
  const float* right;
  size_t inner;
  size_t columns;
  // Null stands for zeros.
  const float* bias = nullptr;
  // Whether what `out` holds is added.
  bool adds = false;
  // Whether negative results become zeros.
  bool rectifies = false;
};

struct DenseKernels {
  // Writes the rows from `begin` to `end`. Each is the same whatever rows it is computed beside.
  void (*multiply)(const DenseProduct&, size_t begin, size_t end, float* out);
  // Adds to `sum` one row of each of `books` tables, which are [book][word][columns].
  void (*add_words)(const float* tables, size_t books, size_t words, size_t columns,
                    const uint8_t* indexes, float* sum);

  void install_scalar();
  void install_avx2();
  void install_avx512();
};

}  // namespace nearfield
