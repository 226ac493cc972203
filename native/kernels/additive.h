// What additive codes need beyond the scan of 8-bit PQ, which they share.
#pragma once

#include "kernels/kernels.h"

namespace nearfield {

// A sum of one product from each book is about centre + step * (the sum of their bytes - 128 each).
struct RoundedBooks {
  float centre;
  float step;
  // No such sum has a larger magnitude.
  float reach;
};

struct AdditiveKernels {
  // Appends those of (rows[0][i] + rows[1][i] + ...) + bias, for i below `width`, that are at most
  // the threshold. Their labels are `first_label + i`.
  void (*keep_sums)(const float* const* rows, size_t row_count, size_t width, float bias,
                    uint32_t first_label, Survivors& out);
  // Rounds [book][256] products to bytes, with one step for all and a centre for each book.
  RoundedBooks (*round_books)(const float* products, size_t books, uint8_t* entries);

  void install_scalar();
  void install_avx2();
  void install_avx512();
};

// Keeps the inverse of a step finite.
constexpr float kLeastBookRange = 1e-30F;

}  // namespace nearfield
