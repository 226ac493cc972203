// The PQ scans on `vpshufb`, which looks up 16 entries within each half of a register.
#include "kernels/avx2/avx2.h"
#include "kernels/avx2/lanes.h"
// The lanes come first.
#include "kernels/simd/streams.h"

namespace nearfield {
namespace {

// Sums of 32 byte lanes, in 16 bits, so good for 256 additions. Adding whole words and their high
// bytes is cheaper than unpacking: the low bytes' sums are recovered at the end.
struct ByteSums {
  __m256i words = _mm256_setzero_si256();
  __m256i high_bytes = _mm256_setzero_si256();

  NEARFIELD_INLINE void add_bytes(__m256i bytes) {
    words = _mm256_add_epi16(words, bytes);
    high_bytes = _mm256_add_epi16(high_bytes, _mm256_srli_epi16(bytes, 8));
  }

  // The sums of lanes 0 to 15, or of lanes 16 to 31.
  template <int kHalf>
  NEARFIELD_INLINE Ints half() const {
    const __m256i low_bytes = _mm256_sub_epi16(words, _mm256_slli_epi16(high_bytes, 8));
    const __m128i even = _mm256_extracti128_si256(low_bytes, kHalf);
    const __m128i odd = _mm256_extracti128_si256(high_bytes, kHalf);
    return {_mm256_cvtepu16_epi32(_mm_unpacklo_epi16(even, odd)),
            _mm256_cvtepu16_epi32(_mm_unpackhi_epi16(even, odd))};
  }
};

struct Pq4Format {
  static constexpr size_t kQueries = 4;
  static constexpr size_t kBlocks = 1;
  static constexpr size_t kRows = kBlockRows;

  template <size_t kQ, size_t kB>
  NEARFIELD_INLINE static void sum(const uint8_t* codes, size_t code_bytes, const Table* tables,
                                   Floats (&out)[kQ][kB]) {
    const __m256i low_bits = _mm256_set1_epi8(15);
    NEARFIELD_UNROLL
    for (size_t q = 0; q < kQ; ++q) out[q][0] = splat(static_cast<float>(tables[q].offset));
    // A register holds two code bytes of 16 rows, and each lane gets one addition per code byte.
    for (size_t first = 0; first < code_bytes; first += 256) {
      ByteSums sums[kQ];
      const size_t end = lesser(code_bytes, first + 256);
      for (size_t byte = first; byte < end; byte += 2) {
        const __m256i both = load256(codes + byte * kRows);
        const __m256i low = _mm256_and_si256(both, low_bits);
        const __m256i high = _mm256_and_si256(_mm256_srli_epi16(both, 4), low_bits);
        const size_t low_subspace = byte / 4 * 8 + byte % 4;
        NEARFIELD_UNROLL
        for (size_t q = 0; q < kQ; ++q) {
          const uint8_t* entries =
              static_cast<const uint8_t*>(tables[q].entries) + 16 * low_subspace;
          sums[q].add_bytes(_mm256_shuffle_epi8(load256(entries), low));
          sums[q].add_bytes(_mm256_shuffle_epi8(load256(entries + 64), high));
        }
      }
      NEARFIELD_UNROLL
      for (size_t q = 0; q < kQ; ++q) {
        const Ints total = add(sums[q].template half<0>(), sums[q].template half<1>());
        out[q][0] = add(out[q][0], to_floats(total));
      }
    }
  }
};

struct Pq8Format {
  static constexpr size_t kQueries = 1;
  static constexpr size_t kBlocks = 1;
  static constexpr size_t kRows = kWideBlockRows;

  // Looks 32 codes up in 256 entries, 16 at a time. An index with its top bit set gives zero, and
  // the saturating addition sets it for every code that belongs to another 16.
  NEARFIELD_INLINE static __m256i look_up(const uint8_t* entries, __m256i codes) {
    __m256i rest = _mm256_and_si256(codes, _mm256_set1_epi8(0x7f));
    __m256i lower = _mm256_setzero_si256();
    __m256i upper = _mm256_setzero_si256();
    NEARFIELD_UNROLL
    for (size_t first = 0; first < 128; first += 16) {
      const __m256i index = _mm256_adds_epu8(rest, _mm256_set1_epi8(0x70));
      const auto pick = [&](size_t start) {
        return _mm256_shuffle_epi8(_mm256_broadcastsi128_si256(load128(entries + start)), index);
      };
      lower = _mm256_or_si256(lower, pick(first));
      upper = _mm256_or_si256(upper, pick(first + 128));
      rest = _mm256_sub_epi8(rest, _mm256_set1_epi8(16));
    }
    return _mm256_blendv_epi8(lower, upper, codes);
  }

  template <size_t kQ, size_t kB>
  NEARFIELD_INLINE static void sum(const uint8_t* codes, size_t code_bytes, const Table* table,
                                   Floats (&out)[kQ][4 * kB]) {
    const auto* entries = static_cast<const uint8_t*>(table->entries);
    for (size_t half = 0; half < 2; ++half) {
      Ints first_rows = splat(table->offset);
      Ints last_rows = first_rows;
      for (size_t first = 0; first < code_bytes; first += 256) {
        ByteSums sums;
        const size_t end = lesser(code_bytes, first + 256);
        for (size_t subspace = first; subspace < end; ++subspace) {
          sums.add_bytes(
              look_up(entries + 256 * subspace, load256(codes + subspace * kRows + 32 * half)));
        }
        first_rows = add(first_rows, sums.half<0>());
        last_rows = add(last_rows, sums.half<1>());
      }
      out[0][2 * half] = to_floats(first_rows);
      out[0][2 * half + 1] = to_floats(last_rows);
    }
  }
};

}  // namespace

void install_avx2_pq(Kernels& table) {
  table.scan_pq4 = scan_blocks<Pq4Format>;
  table.stream_pq4 = scan_streams<Pq4Format>;
  table.scan_pq8 = scan_blocks<Pq8Format>;
}

}  // namespace nearfield
