// The lanes have no doubles. With sixteen sums side by side, the compiler makes registers of them.
#pragma once

#include "kernels/doubles.h"

namespace nearfield {
namespace {

constexpr size_t kDoubleSums = 16;

inline double total_of(double (&sums)[kDoubleSums]) {
  for (size_t half = kDoubleSums / 2; half > 0; half /= 2) {
    for (size_t lane = 0; lane < half; ++lane) sums[lane] += sums[lane + half];
  }
  return sums[0];
}

// The sum of `term(i)` for every i below `count`.
template <typename Term>
double sum_in_lanes(size_t count, const Term& term) {
  double sums[kDoubleSums] = {};
  size_t start = 0;
  for (; start + kDoubleSums <= count; start += kDoubleSums) {
#pragma GCC unroll 1
    for (size_t lane = 0; lane < kDoubleSums; ++lane) sums[lane] += term(start + lane);
  }
  double total = total_of(sums);
  for (; start < count; ++start) total += term(start);
  return total;
}

inline void install_doubles(DoubleKernels& table) {
  table.dot = [](const double* a, const double* b, size_t count) {
    return sum_in_lanes(count, [=](size_t i) { return a[i] * b[i]; });
  };
  table.offset_moments = [](const float* point, const float* origin, const float* axis,
                            size_t count) -> OffsetMoments {
    const auto offset = [=](size_t i) { return double{point[i]} - origin[i]; };
    return {sum_in_lanes(count, [=](size_t i) { return offset(i) * axis[i]; }),
            sum_in_lanes(count, [=](size_t i) { return offset(i) * offset(i); })};
  };
}

}  // namespace
}  // namespace nearfield
