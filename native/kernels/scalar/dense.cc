#include "kernels/dense.h"

#include <algorithm>

namespace nearfield {

void DenseKernels::install_scalar() {
  multiply = [](const DenseProduct& product, size_t begin, size_t end, float* out) {
    const size_t columns = product.columns;
    for (size_t row = begin; row < end; ++row) {
      float* sums = out + row * columns;
      if (!product.adds) std::fill_n(sums, columns, 0);
      for (size_t k = 0; k < product.inner; ++k) {
        const float weight = product.left[row * product.row_step + k * product.inner_step];
        for (size_t j = 0; j < columns; ++j) sums[j] += weight * product.right[k * columns + j];
      }
      for (size_t j = 0; product.bias != nullptr && j < columns; ++j) sums[j] += product.bias[j];
      for (size_t j = 0; product.rectifies && j < columns; ++j) sums[j] = std::max(sums[j], 0.0F);
    }
  };
  add_words = [](const float* tables, size_t books, size_t words, size_t columns,
                 const uint8_t* indexes, float* sum) {
    for (size_t book = 0; book < books; ++book) {
      const float* word = tables + (book * words + indexes[book]) * columns;
      for (size_t j = 0; j < columns; ++j) sum[j] += word[j];
    }
  };
}

}  // namespace nearfield
