#include "kernels/vaq.h"

#include <algorithm>
#include <cstring>

namespace nearfield {
namespace {

size_t add_lookups(const VaqLookups& all, float limit, VaqSums rows) {
  size_t kept = 0;
  for (size_t i = 0; i < rows.count; ++i) {
    const uint32_t row = rows.rows[i];
    float sum = rows.sums[i];
    for (size_t f = 0; f < all.field_count; ++f) {
      const VaqField& field = all.fields[f];
      uint32_t word = 0;
      std::memcpy(&word, all.codes + row * all.code_bytes + field.first_bit / 8, sizeof word);
      sum +=
          all.table[field.first_entry + (word >> field.first_bit % 8 & ((1U << field.bits) - 1))];
    }
    rows.sums[kept] = sum;
    rows.rows[kept] = row;
    kept += sum <= limit ? 1 : 0;
  }
  return kept;
}

void score_words(const float* point, size_t dimension, const float* columns, size_t count,
                 Metric metric, float* out) {
  std::fill_n(out, count, 0.0F);
  for (size_t i = 0; i < dimension; ++i, columns += count) {
    const float value = point[i];
    for (size_t word = 0; word < count; ++word) {
      const float gap = value - columns[word];
      out[word] += metric == Metric::l2 ? gap * gap : -value * columns[word];
    }
  }
}

}  // namespace

void VaqKernels::install_scalar() {
  add_lookups = nearfield::add_lookups;
  score_words = nearfield::score_words;
}

}  // namespace nearfield
