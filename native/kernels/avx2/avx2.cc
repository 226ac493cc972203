#include "kernels/avx2/avx2.h"

#include "kernels/avx2/lanes.h"
// The lanes come first.
#include "kernels/descriptors.h"
#include "kernels/simd/byte_blocks.h"
#include "kernels/simd/float_blocks.h"
#include "kernels/simd/grid.h"
#include "kernels/simd/selection.h"
#include "kernels/simd/vectors.h"

namespace nearfield {
namespace {

// Transposes eight groups of eight rows, into half of each group's 64 bytes.
NEARFIELD_INLINE void transpose_8x8(const uint8_t* rows, size_t stride, __m256i flips,
                                    uint8_t* groups) {
  NEARFIELD_UNROLL
  for (size_t half = 0; half < 2; ++half) {
    // Loading row r beside row r + 4 leaves a 4 x 4 transposition within each 128 bits.
    __m256i in[4];
    NEARFIELD_UNROLL
    for (size_t r = 0; r < 4; ++r) {
      const uint8_t* from = rows + r * stride + 16 * half;
      in[r] = _mm256_xor_si256(_mm256_set_m128i(load128(from + 4 * stride), load128(from)), flips);
    }
    const __m256i low01 = _mm256_unpacklo_epi32(in[0], in[1]);
    const __m256i low23 = _mm256_unpacklo_epi32(in[2], in[3]);
    const __m256i high01 = _mm256_unpackhi_epi32(in[0], in[1]);
    const __m256i high23 = _mm256_unpackhi_epi32(in[2], in[3]);
    uint8_t* to = groups + half * 4 * 64;
    store256(to, _mm256_unpacklo_epi64(low01, low23));
    store256(to + 64, _mm256_unpackhi_epi64(low01, low23));
    store256(to + 128, _mm256_unpacklo_epi64(high01, high23));
    store256(to + 192, _mm256_unpackhi_epi64(high01, high23));
  }
}

void transpose(const uint8_t* rows, size_t count, size_t row_bytes, size_t stride, uint32_t flip,
               uint8_t* block) {
  const __m256i flips = _mm256_set1_epi32(static_cast<int32_t>(flip));
  size_t start = 0;
  for (; count == kBlockRows && start + 32 <= row_bytes; start += 32) {
    transpose_8x8(rows + start, stride, flips, block + start * kBlockRows);
    transpose_8x8(rows + 8 * stride + start, stride, flips, block + start * kBlockRows + 32);
  }
  for (; start < row_bytes; start += 4) {
    uint32_t groups[kBlockRows] = {};
    for (size_t row = 0; row < count; ++row) {
      const uint8_t* from = rows + row * stride + start;
      if (start + 4 <= row_bytes) {
        groups[row] = load_group(from);
      } else {
        __builtin_memcpy(&groups[row], from, row_bytes - start);
      }
    }
    store(reinterpret_cast<uint32_t*>(block + start * kBlockRows),
          bit_xor(load_ints(groups), {flips, flips}));
  }
}

uint32_t crc32c(uint32_t crc, const uint8_t* bytes, size_t count) {
  uint64_t state = ~crc;
  size_t i = 0;
  for (; i + 8 <= count; i += 8) {
    uint64_t word = 0;
    __builtin_memcpy(&word, bytes + i, 8);
    state = _mm_crc32_u64(state, word);
  }
  for (; i < count; ++i) state = _mm_crc32_u8(static_cast<uint32_t>(state), bytes[i]);
  return ~static_cast<uint32_t>(state);
}

}  // namespace

void install_avx2(Kernels& table) {
  install_vectors(table);
  install_float_blocks(table);
  install_byte_blocks(table);
  install_selection(table);
  install_grid(table);
  install_descriptors(table);
  install_avx2_pq(table);
  table.transpose = transpose;
  table.crc32c = crc32c;
}

}  // namespace nearfield
