// What every AVX-512 processor runs (F, BW, DQ and VL).
#include "kernels/avx512/lanes.h"
// The lanes come first.
#include "kernels/descriptors.h"
#include "kernels/simd/float_blocks.h"
#include "kernels/simd/selection.h"
#include "kernels/simd/vectors.h"

namespace nearfield {
namespace {

// Each round interleaves register i with register i + 8, which rotates the eight bits of
// (register, lane) by one. Four rounds swap the two halves.
NEARFIELD_INLINE void transpose_16x16(Ints (&square)[16]) {
  const Ints lower = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
  const Ints upper = add(lower, splat(8));
  NEARFIELD_UNROLL
  for (int round = 0; round < 4; ++round) {
    Ints next[16];
    NEARFIELD_UNROLL
    for (size_t i = 0; i < 8; ++i) {
      next[2 * i] = _mm512_permutex2var_epi32(square[i], lower, square[i + 8]);
      next[2 * i + 1] = _mm512_permutex2var_epi32(square[i], upper, square[i + 8]);
    }
    NEARFIELD_UNROLL
    for (size_t i = 0; i < 16; ++i) square[i] = next[i];
  }
}

void transpose(const uint8_t* rows, size_t count, size_t row_bytes, size_t stride, uint32_t flip,
               uint8_t* block) {
  const Ints flips = splat(static_cast<int32_t>(flip));
  for (size_t start = 0; start < row_bytes; start += 64) {
    const size_t bytes = lesser<size_t>(64, row_bytes - start);
    const __mmask64 present = _bzhi_u64(~uint64_t{0}, bytes);
    Ints square[16];
    NEARFIELD_UNROLL
    for (size_t row = 0; row < 16; ++row) {
      square[row] =
          row < count ? _mm512_maskz_loadu_epi8(present, rows + row * stride + start) : splat(0);
    }
    transpose_16x16(square);
    auto* groups = reinterpret_cast<uint32_t*>(block + start * kBlockRows);
    NEARFIELD_UNROLL
    for (size_t group = 0; group < 16; ++group) {
      if (4 * group < bytes) store(groups + 16 * group, bit_xor(square[group], flips));
    }
  }
}

}  // namespace

void install_avx512(Kernels& table) {
  install_vectors(table);
  install_float_blocks(table);
  install_selection(table);
  install_descriptors(table);
  table.transpose = transpose;
}

}  // namespace nearfield
