// Sums in float64, for the bounds of exact methods that float32 would make too loose.
#pragma once

#include <cstddef>

namespace nearfield {

struct OffsetMoments {
  // <point - origin, axis> and |point - origin|^2.
  double product;
  double squares;
};

struct DoubleKernels {
  double (*dot)(const double* a, const double* b, size_t count);
  OffsetMoments (*offset_moments)(const float* point, const float* origin, const float* axis,
                                  size_t count);

  void install_scalar();
  void install_avx2();
  void install_avx512();
};

}  // namespace nearfield
