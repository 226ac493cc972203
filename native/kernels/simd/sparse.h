// Needs `bytes_as_ints` and `as_floats` beside the lanes.
#pragma once

#include "kernels/simd/tiles.h"
#include "kernels/sparse.h"

namespace nearfield {
namespace {

template <size_t kWeightBytes>
struct SparseFormat {
  static constexpr size_t kQueries = 1;
  static constexpr size_t kBlocks = 1;
  static constexpr size_t kRows = kWideBlockRows;

  NEARFIELD_INLINE static Floats weights(const uint8_t* bytes) {
    if constexpr (kWeightBytes == 1) return load_as_floats<ElementType::int8>(bytes);
    Ints bits = bytes_as_ints(bytes);
    NEARFIELD_UNROLL
    for (int i = 1; i < 4; ++i)
      bits = add(bits, shift_left(bytes_as_ints(bytes + i * kRows), 8 * i));
    return as_floats(bits);
  }

  template <size_t kQ, size_t kB>
  NEARFIELD_INLINE static void sum(const uint8_t* codes, size_t /*code_bytes*/, const Table* table,
                                   Floats (&out)[kQ][4 * kB]) {
    const auto* head = static_cast<const SparseTableHead*>(table->entries);
    const auto* products = reinterpret_cast<const float*>(head + 1);
    NEARFIELD_UNROLL
    for (size_t i = 0; i < 4; ++i) out[0][i] = splat(0.0F);
    for (size_t subspace = 0; subspace < head->subspaces; ++subspace, products += 256) {
      for (size_t atom = 0; atom < head->sparsity; ++atom, codes += (1 + kWeightBytes) * kRows) {
        NEARFIELD_UNROLL
        for (size_t i = 0; i < 4; ++i) {
          out[0][i] = multiply_add(weights(codes + kRows + 16 * i),
                                   look_up(products, codes + 16 * i), out[0][i]);
        }
      }
    }
  }
};

inline void install_sparse(SparseKernels& table) {
  table.scan_float_weights = scan_blocks<SparseFormat<4>>;
  table.scan_byte_weights = scan_blocks<SparseFormat<1>>;
}

}  // namespace
}  // namespace nearfield
