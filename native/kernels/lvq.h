// Dot products with LVQ codes. A code starts with `width` bytes of levels, and two floats follow
// them: the row's `low` and its `step`. Value i is low + step * level i. No byte after a row's
// constants is read.
#pragma once

#include "kernels/kernels.h"

namespace nearfield {

// What `Table::entries` points to in a scan of blocks. A signed byte for each value follows it.
struct LvqTableHead {
  // A multiple of 4.
  uint32_t width;
  float weight_sum;
};

// One query's side of a walk. With `sum` the product of the weights and a row's levels:
//   score = bias + scale * (step * sum + low * weight_sum) + the row's squared length, if any
struct LvqQuery {
  // A weight is `kCoarse` times one signed byte, plus another. No sum may leave 31 bits.
  static constexpr int kCoarseBits = 7;
  static constexpr int32_t kCoarse = 1 << kCoarseBits;

  // Both are ordered and padded as `ScatteredKernels` takes weights.
  const int8_t* coarse;
  const int8_t* fine;
  float weight_sum;
  float scale;
  float bias;
};

struct LvqRows {
  const uint8_t* data;
  size_t stride;
  // A multiple of 4.
  size_t width;
  // Whether the squared length is a third float.
  bool has_squares;
};

struct LvqKernels {
  // Levels lie as `Kernels::bytes` and `Kernels::scan_nibbles` take them. `Table::offset` is
  // unused.
  ScanKernel scan_bytes;
  ScanKernel scan_nibbles;

  // For row-major codes. `out` needs `kStoreSlack`.
  using Measure = void (*)(const LvqQuery&, const LvqRows&, const uint32_t* rows, size_t count,
                           float* out);
  Measure measure_bytes;
  Measure measure_nibbles;

  void install_scalar();
  void install_avx2();
  void install_avx512_vnni();
};

}  // namespace nearfield
