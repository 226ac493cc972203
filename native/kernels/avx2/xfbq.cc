#include "kernels/avx2/lanes.h"
// The lanes come first.
#include "kernels/simd/xfbq.h"

namespace nearfield {
namespace {

// Looks up the count of each half of a byte, and tallies in bytes.
struct NibbleCounter {
  static constexpr size_t kMostAdds = 255 / 8;

  NEARFIELD_INLINE static Ints count(Ints tally, Ints bits) {
    const auto add_half = [](__m256i sums, __m256i values) {
      const __m256i counts = _mm256_broadcastsi128_si256(
          _mm_setr_epi8(0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4));
      const __m256i nibble = _mm256_set1_epi8(15);
      const __m256i low = _mm256_shuffle_epi8(counts, _mm256_and_si256(values, nibble));
      const __m256i high =
          _mm256_shuffle_epi8(counts, _mm256_and_si256(_mm256_srli_epi16(values, 4), nibble));
      return _mm256_add_epi8(sums, _mm256_add_epi8(low, high));
    };
    return {add_half(tally.low, bits.low), add_half(tally.high, bits.high)};
  }

  NEARFIELD_INLINE static Ints finish(Ints tally) {
    const auto widen = [](__m256i bytes) {
      return _mm256_madd_epi16(_mm256_maddubs_epi16(bytes, _mm256_set1_epi8(1)),
                               _mm256_set1_epi16(1));
    };
    return {widen(tally.low), widen(tally.high)};
  }

  // For one row, the scalar instruction is faster.
  template <size_t kQueryBits>
  NEARFIELD_INLINE static int32_t count_row(XfbqTableHead head, const uint8_t* query,
                                            const uint8_t* row) {
    const auto word_at = [](const uint8_t* bytes) {
      uint64_t word = 0;
      __builtin_memcpy(&word, bytes, sizeof word);
      return word;
    };
    int32_t sum = 0;
    for (size_t plane = 0; plane < head.row_bits; ++plane, row += head.plane_bytes) {
      sum *= 2;
      for (size_t at = 0; at < head.plane_bytes; at += 8) {
        NEARFIELD_UNROLL
        for (size_t j = 0; j < kQueryBits; ++j) {
          sum +=
              __builtin_popcountll(word_at(row + at) ^ word_at(query + j * head.plane_bytes + at))
              << (kQueryBits - 1 - j);
        }
      }
    }
    return sum;
  }
};

}  // namespace

void XfbqKernels::install_avx2() { install_planes<NibbleCounter>(*this); }

}  // namespace nearfield
