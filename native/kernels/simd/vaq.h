#pragma once

#include "kernels/simd/common.h"
#include "kernels/vaq.h"

namespace nearfield {
namespace {

inline void score_codewords(const float* point, size_t dimension, const float* columns,
                            size_t count, Metric metric, float* out) {
  for (size_t word = 0; word < count; word += 16) {
    Floats sum = splat(0.0F);
    for (size_t i = 0; i < dimension; ++i) {
      const Floats values = load(columns + i * count + word);
      const Floats gaps = subtract(splat(point[i]), values);
      sum = metric == Metric::l2 ? multiply_add(gaps, gaps, sum)
                                 : multiply_add(splat(-point[i]), values, sum);
    }
    store(out + word, sum);
  }
}

}  // namespace
}  // namespace nearfield
