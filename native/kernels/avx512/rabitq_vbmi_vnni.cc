// The scan of one-bit codes. A `vpermb` looks up 16 values of 16 rows, where a `vpdpbusd`
// multiplies only four.
#include "kernels/avx512/lanes.h"
// The lanes come first.
#include "kernels/simd/rabitq.h"

namespace nearfield {
namespace {

struct SignFormat {
  static constexpr size_t kQueries = 4;
  static constexpr size_t kBlocks = kTileBlocks;
  static constexpr size_t kRows = kBlockRows;

  // Among the 64 entries of a group's four bytes.
  NEARFIELD_INLINE static Ints indexes(Ints nibbles) {
    constexpr int kAndThenOr = 0xea;
    return _mm512_ternarylogic_epi32(nibbles, in_each_byte(15), splat(0x30201000), kAndThenOr);
  }

  template <size_t kQ, size_t kB>
  NEARFIELD_INLINE static void sum(const uint8_t* codes, size_t code_bytes, const Table* tables,
                                   Floats (&out)[kQ][kB]) {
    const size_t lookups_start = head_of(*tables).lookups_start;
    const uint8_t* lookups[kQ];
    Ints sums[kQ][kB];
    NEARFIELD_UNROLL
    for (size_t q = 0; q < kQ; ++q) {
      lookups[q] = static_cast<const uint8_t*>(tables[q].entries) + lookups_start;
      NEARFIELD_UNROLL
      for (size_t b = 0; b < kB; ++b) sums[q][b] = splat(0);
    }
    size_t group = 0;
    do {
      NEARFIELD_UNROLL
      for (int half = 0; half < 2; ++half) {
        Ints places[kB];
        NEARFIELD_UNROLL
        for (size_t b = 0; b < kB; ++b) {
          const Ints both = load_ints(codes + (b * code_bytes + 4 * group) * kRows);
          places[b] = indexes(shift_right(both, 4 * half));
        }
        NEARFIELD_UNROLL
        for (size_t q = 0; q < kQ; ++q) {
          Ints entries = load_ints(lookups[q] + 64 * (2 * group + half));
          // Keeps them in a register. The compiler would load them again for every block.
          asm("" : "+v"(entries));
          NEARFIELD_UNROLL
          for (size_t b = 0; b < kB; ++b) {
            sums[q][b] = add_byte_products(sums[q][b], _mm512_permutexvar_epi8(places[b], entries),
                                           in_each_byte(1));
          }
        }
      }
    } while (++group < code_bytes / 4 - 1);
    NEARFIELD_UNROLL
    for (size_t q = 0; q < kQ; ++q) {
      const int32_t offset = -head_of(tables[q]).total_magnitude;
      NEARFIELD_UNROLL
      for (size_t b = 0; b < kB; ++b) {
        out[q][b] = scaled_sums(sums[q][b], offset, codes + (b + 1) * code_bytes * kRows);
      }
    }
  }
};

}  // namespace

void RabitqKernels::install_avx512_vbmi() {
  if (__builtin_cpu_supports("avx512vnni")) scan_signs = scan_blocks<SignFormat>;
}

}  // namespace nearfield
