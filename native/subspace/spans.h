// Typed ways into the kernels of kernels/subspace.h.
#pragma once

#include <algorithm>
#include <cmath>
#include <type_traits>

#include "kernels/family.h"
#include "kernels/subspace.h"

namespace nearfield {

template <typename T>
const SpanKernels<T>& span_kernels() {
  if constexpr (std::is_same_v<T, float>) {
    return family<SubspaceKernels>().floats;
  } else {
    return family<SubspaceKernels>().doubles;
  }
}

template <typename T>
T span_dot(const T* a, const T* b, size_t width) {
  T product = 0;
  span_kernels<T>().dots(a, 1, width, b, &product);
  return product;
}

// Orthonormal vectors, end to end.
template <typename T>
struct Frame {
  const T* rows;
  size_t count;
  size_t width;

  const T* row(size_t index) const { return rows + index * width; }
  void dots(const T* vector, T* out) const {
    span_kernels<T>().dots(rows, count, width, vector, out);
  }
  void subtract(const T* weights, const T* from, T* out) const {
    span_kernels<T>().subtract(rows, count, width, weights, from, out);
  }
  // Writes what is left of a vector without its part along the frame, and that part's `weights`.
  void reject(const T* vector, T* weights, T* out) const {
    dots(vector, weights);
    subtract(weights, vector, out);
  }
};

// The p' with 1/p + 1/p' = 1.
inline double dual_exponent(double p) { return p == 1 ? HUGE_VAL : p / (p - 1); }

// `p` may be infinite. `scratch` has `width` places.
template <typename T>
T lp_norm(const T* values, size_t width, double p, T* scratch) {
  // Beyond this the power of a rounding error counts, and the norm is all but the largest value.
  constexpr double kMostExponent = std::is_same_v<T, float> ? 1e5 : 1e12;
  const auto [sum, largest] = span_kernels<T>().magnitudes(values, width);
  if (p == 1) return sum;
  if (p == HUGE_VAL || !std::isnormal(largest)) return largest;
  const auto exponent = static_cast<T>(std::min(p, kMostExponent));
  const T powers = span_kernels<T>().raise(values, width, 1 / largest, exponent, scratch);
  return largest * std::pow(powers, 1 / exponent);
}

}  // namespace nearfield
