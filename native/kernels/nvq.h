// NVQ's curves. Each maps [0, 1] onto itself, and a level z of `top` stands for the inverse at
// z / top. Every instruction set gives the same levels, and decodes them to the same floats.
#pragma once

#include "kernels/kernels.h"

namespace nearfield {

enum class NvqFamily : uint8_t { logistic, nqt, kumaraswamy };
constexpr size_t kNvqFamilies = 3;

// What a code has for each subvector. [0, 1] stands for `low` to `high`.
struct NvqCurve {
  float low;
  float high;
  // The slope and the place of the middle in [0, 1], or Kumaraswamy's a and b. If `first` is 0, the
  // levels are evenly spaced.
  float first;
  float second;
};

// Curves that are tried together, one to a lane.
struct NvqTrials {
  static constexpr size_t kCount = 16;
  // All positive.
  float firsts[kCount];
  float seconds[kCount];
};

// 16 bytes after them can be read. With 4 bits, value i is in byte i / 2, the low half first.
struct NvqLevels {
  const uint8_t* bytes;
  size_t count;
  size_t bits;
};

// Arrays of floats need `kStoreSlack`, whether they are read or written.
struct NvqCurveKernels {
  // The squared error that each trial leaves of values in [0, 1].
  void (*errors)(const float* values, size_t count, size_t bits, const NvqTrials&, float* out);
  // The levels of values in [0, 1].
  void (*encode)(const float* values, size_t count, size_t bits, const NvqCurve&, float* levels);
  void (*decode)(const NvqLevels&, const NvqCurve&, float* out);
  // The squared distance or the negated product, without storing the decoded values.
  float (*score)(const NvqLevels&, const NvqCurve&, const float* query, Metric metric);
};

struct NvqKernels {
  NvqCurveKernels families[kNvqFamilies];

  void install_scalar();
  void install_avx2();
  void install_avx512();
};

}  // namespace nearfield
