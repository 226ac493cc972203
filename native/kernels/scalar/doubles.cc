#include "kernels/doubles.h"

namespace nearfield {

void DoubleKernels::install_scalar() {
  dot = [](const double* a, const double* b, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; ++i) sum += a[i] * b[i];
    return sum;
  };
  offset_moments = [](const float* point, const float* origin, const float* axis, size_t count) {
    OffsetMoments sums = {0, 0};
    for (size_t i = 0; i < count; ++i) {
      const double offset = double{point[i]} - origin[i];
      sums.product += offset * axis[i];
      sums.squares += offset * offset;
    }
    return sums;
  };
}

}  // namespace nearfield
