#include "kernels/subspace.h"

#include <algorithm>
#include <cmath>

namespace nearfield {
namespace {

template <typename T>
void install_plain_spans(SpanKernels<T>& table) {
  table.dots = [](const T* rows, size_t count, size_t width, const T* vector, T* out) {
    for (size_t j = 0; j < count; ++j) {
      T sum = 0;
      for (size_t i = 0; i < width; ++i) sum += rows[j * width + i] * vector[i];
      out[j] = sum;
    }
  };
  table.subtract = [](const T* rows, size_t count, size_t width, const T* weights, const T* from,
                      T* out) {
    if (out != from) std::copy_n(from, width, out);
    for (size_t j = 0; j < count; ++j) {
      const T weight = weights[j];
      for (size_t i = 0; i < width; ++i) out[i] -= weight * rows[j * width + i];
    }
  };
  table.magnitudes = [](const T* values, size_t width) {
    Magnitudes<T> found = {0, 0};
    for (size_t i = 0; i < width; ++i) {
      found.sum += std::fabs(values[i]);
      found.largest = std::max(found.largest, std::fabs(values[i]));
    }
    return found;
  };
  table.raise = [](const T* values, size_t width, T scale, T exponent, T* out) {
    T sum = 0;
    for (size_t i = 0; i < width; ++i) {
      out[i] = std::pow(std::fabs(scale * values[i]), exponent);
      sum += out[i];
    }
    return sum;
  };
}

}  // namespace

void SubspaceKernels::install_scalar() {
  install_plain_spans(floats);
  install_plain_spans(doubles);
  slopes = [](const float* residual, size_t width, float scale, float p, float* out) {
    float curvature = 0;
    for (size_t i = 0; i < width; ++i) {
      const float value = scale * residual[i];
      const float size = std::max(std::fabs(value), 1.0F);
      const float weight = p == 1 ? 1 / size : std::pow(size, p - 2);
      out[i] = weight * value;
      curvature += size > 1 ? (p - 1) * weight : 1;
    }
    return curvature;
  };
}

}  // namespace nearfield
