// The 4-bit PQ scan. One `vpermb` looks up four subspaces for 16 rows, and one `vpdpbusd` adds them
// into 32-bit sums, which cannot overflow.
#include "kernels/avx512/lanes.h"
// The lanes come first.
#include "kernels/simd/streams.h"

namespace nearfield {
namespace {

struct Pq4Step : IntegerStep {
  // From [byte][row] to [row][byte], with each code turned into an index among 64 entries.
  NEARFIELD_INLINE static NibblePair unpack(const uint8_t* codes) {
    const Ints table_starts = splat(0x30201000);
    const Ints sources = add(_mm512_mullo_epi32(lane_numbers(), splat(0x01010101)), table_starts);
    const Ints both = _mm512_permutexvar_epi8(sources, load_ints(codes));
    const auto index = [&](Ints nibbles) {
      constexpr int kAndThenOr = 0xea;
      return _mm512_ternarylogic_epi32(nibbles, splat(0x0f0f0f0f), table_starts, kAndThenOr);
    };
    return {index(both), index(shift_right(both, 4))};
  }

  NEARFIELD_INLINE static NibblePair entries(const void* table, size_t group) {
    const uint8_t* eight_subspaces = static_cast<const uint8_t*>(table) + 128 * group;
    NibblePair pair = {load_ints(eight_subspaces), load_ints(eight_subspaces + 64)};
    // Keeps them in registers. The compiler would load them again for every block.
    asm("" : "+v"(pair.low), "+v"(pair.high));
    return pair;
  }

  NEARFIELD_INLINE static Ints add_to(Ints sum, const NibblePair& codes, const NibblePair& table) {
    const Ints ones = splat(0x01010101);
    sum = add_byte_products(sum, _mm512_permutexvar_epi8(codes.low, table.low), ones);
    return add_byte_products(sum, _mm512_permutexvar_epi8(codes.high, table.high), ones);
  }
};

}  // namespace

void install_avx512_vbmi_vnni(Kernels& table) {
  table.scan_pq4 = scan_blocks<GroupedFormat<Pq4Step>>;
  table.stream_pq4 = scan_streams<GroupedFormat<Pq4Step>>;
}

}  // namespace nearfield
