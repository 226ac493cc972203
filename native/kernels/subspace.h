// Arithmetic on the few vectors of a basis. Every vector is padded with zeros to `width` values, a
// multiple of `kSpanLanes`, and `rows` are such vectors end to end.
#pragma once

#include <cstddef>

namespace nearfield {

constexpr size_t kSpanLanes = 16;

template <typename T>
struct Magnitudes {
  T sum;
  T largest;
};

template <typename T>
struct SpanKernels {
  // out[j] = <rows[j], vector>
  void (*dots)(const T* rows, size_t count, size_t width, const T* vector, T* out);
  // out = from - the sum of weights[j] * rows[j]. `out` may be `from`.
  void (*subtract)(const T* rows, size_t count, size_t width, const T* weights, const T* from,
                   T* out);
  Magnitudes<T> (*magnitudes)(const T* values, size_t width);
  // out = |scale * values| ^ exponent, and returns their sum. `out` may be `values`. Results must
  // not overflow; one that underflows may be any value as small as the least normal number.
  T (*raise)(const T* values, size_t width, T scale, T exponent, T* out);
};

struct SubspaceKernels {
  SpanKernels<float> floats;
  SpanKernels<double> doubles;
  // The slope of |s|^p / p at each s = scale * residual, with a parabola in its place between -1
  // and 1. Returns the sum of the curvatures.
  float (*slopes)(const float* residual, size_t width, float scale, float p, float* out);

  void install_scalar();
  void install_avx2();
  void install_avx512();
};

}  // namespace nearfield
