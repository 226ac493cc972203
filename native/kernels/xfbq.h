// Products of bit planes, by XOR and popcount. codec/xfbq.h describes the codes.
#pragma once

#include "kernels/kernels.h"
#include "kernels/scattered.h"

namespace nearfield {

// The start of a query's entries. Its code follows.
struct XfbqTableHead {
  static constexpr uint32_t kMostBits = 4;

  uint16_t row_bits;
  uint16_t query_bits;
  // A multiple of 8.
  uint32_t plane_bytes;
};

// In both, a row's sum is offset - 2 H, with H the weighted count of the bits that differ.
struct XfbqKernels {
  // Blocks of 16 rows, in groups of four bytes. All the tables have the same head.
  ScanKernel scan;
  ScatteredKernels::Products products;

  void install_scalar();
  void install_avx2();
  void install_avx512_popcnt();
};

}  // namespace nearfield
