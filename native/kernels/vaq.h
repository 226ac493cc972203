// Lookups by indexes of varying width, in row-major codes. codec/vaq_quantizer.h describes them.
#pragma once

#include "kernels/kernels.h"

namespace nearfield {

// Where a subspace's index is in a code, and where its entries are in a query's table.
struct VaqField {
  uint32_t first_bit;
  // At most 13.
  uint32_t bits;
  uint32_t first_entry;
};

// Three bytes after the last field of a code can be read, and 32 entries of any subspace.
struct VaqLookups {
  const uint8_t* codes;
  size_t code_bytes;
  const VaqField* fields;
  size_t field_count;
  const float* table;
};

// Rows beside their sums so far. Both need `kStoreSlack`.
struct VaqSums {
  float* sums;
  uint32_t* rows;
  size_t count;
};

struct VaqKernels {
  // The codes of the rows that one call of `add_lookups` is given must start below this, unless it
  // is the scalar kernel.
  static constexpr size_t kMostOffset = size_t{1} << 31;

  // Adds the fields' entries to the sums, in order, and keeps the rows whose sums are then at most
  // `limit`. Returns how many.
  size_t (*add_lookups)(const VaqLookups&, float limit, VaqSums);
  // The squared distance or the negated product from `point` to each of `count` codewords, which
  // are given as [dimension][count]. `count` is a multiple of 16.
  void (*score_words)(const float* point, size_t dimension, const float* columns, size_t count,
                      Metric metric, float* out);

  void install_scalar();
  void install_avx2();
  void install_avx512();
};

}  // namespace nearfield
