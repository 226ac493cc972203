// The 8-bit PQ scan. A subspace's 256 entries fill four registers, and two `vpermi2b` look up
// 64 rows in them.
#include "kernels/avx512/lanes.h"
// The lanes come first.
#include "kernels/simd/streams.h"

namespace nearfield {
namespace {

// Sums of 64 byte lanes, in 16 bits, so good for 256 additions. Adding whole words and their high
// bytes is cheaper than unpacking: the low bytes' sums are recovered at the end.
struct ByteSums {
  Ints words = splat(0);
  Ints high_bytes = splat(0);

  NEARFIELD_INLINE void add_bytes(Ints bytes) {
    words = _mm512_add_epi16(words, bytes);
    high_bytes = _mm512_add_epi16(high_bytes, _mm512_srli_epi16(bytes, 8));
  }

  // Adds the sums, in order of lane, to four registers.
  NEARFIELD_INLINE void flush(Floats* totals) const {
    const Ints low_bytes = _mm512_sub_epi16(words, _mm512_slli_epi16(high_bytes, 8));
    // Word 2i of a result is the sum for lane i: word i / 2 of the low or of the high bytes.
    const Ints first = _mm512_setr_epi32(0, 32, 1, 33, 2, 34, 3, 35, 4, 36, 5, 37, 6, 38, 7, 39);
    NEARFIELD_UNROLL
    for (int quarter = 0; quarter < 4; ++quarter) {
      const Ints sums = _mm512_maskz_permutex2var_epi16(0x55555555, low_bytes,
                                                        add(first, splat(8 * quarter)), high_bytes);
      totals[quarter] = add(totals[quarter], to_floats(sums));
    }
  }
};

struct Pq8Format {
  static constexpr size_t kQueries = 1;
  static constexpr size_t kBlocks = 4;
  static constexpr size_t kRows = kWideBlockRows;

  template <size_t kQ, size_t kB>
  NEARFIELD_INLINE static void sum(const uint8_t* codes, size_t code_bytes, const Table* table,
                                   Floats (&out)[kQ][4 * kB]) {
    NEARFIELD_UNROLL
    for (size_t i = 0; i < 4 * kB; ++i) out[0][i] = splat(static_cast<float>(table->offset));
    const auto* entries = static_cast<const uint8_t*>(table->entries);
    for (size_t first = 0; first < code_bytes; first += 256) {
      ByteSums sums[kB];
      const size_t end = lesser(code_bytes, first + 256);
      for (size_t subspace = first; subspace < end; ++subspace, entries += 256) {
        const Ints quarters[4] = {load_ints(entries), load_ints(entries + 64),
                                  load_ints(entries + 128), load_ints(entries + 192)};
        NEARFIELD_UNROLL
        for (size_t b = 0; b < kB; ++b) {
          const Ints code = load_ints(codes + (b * code_bytes + subspace) * kRows);
          sums[b].add_bytes(_mm512_mask_blend_epi8(
              _mm512_movepi8_mask(code), _mm512_permutex2var_epi8(quarters[0], code, quarters[1]),
              _mm512_permutex2var_epi8(quarters[2], code, quarters[3])));
        }
      }
      NEARFIELD_UNROLL
      for (size_t b = 0; b < kB; ++b) sums[b].flush(&out[0][4 * b]);
    }
  }
};

}  // namespace

void install_avx512_vbmi(Kernels& table) {
  table.scan_pq8 = scan_blocks<Pq8Format>;
  table.stream_pq8 = scan_streams<Pq8Format>;
}

}  // namespace nearfield
