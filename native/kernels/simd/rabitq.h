#pragma once

#include "kernels/rabitq.h"
#include "kernels/simd/tiles.h"

namespace nearfield {
namespace {

NEARFIELD_INLINE RabitqTableHead head_of(const Table& table) {
  RabitqTableHead head = {};
  __builtin_memcpy(&head, table.entries, sizeof head);
  return head;
}

// The scale is a group like any other, so one load has those of a whole block.
NEARFIELD_INLINE Floats scaled_sums(Ints sums, int32_t offset, const uint8_t* block_end) {
  return multiply(to_floats(add(add(sums, sums), splat(offset))),
                  load(reinterpret_cast<const float*>(block_end) - kBlockRows));
}

NEARFIELD_INLINE Ints in_each_byte(uint32_t mask) {
  return splat(static_cast<int32_t>(mask * 0x01010101));
}

// Four levels of each row are cut out as bytes, once for all the queries. The shifts run beside the
// multiplications, so one loop serves every width.
struct LevelFormat {
  static constexpr size_t kQueries = 4;
  static constexpr size_t kBlocks = kTileBlocks;
  static constexpr size_t kRows = kBlockRows;

  template <size_t kB>
  NEARFIELD_INLINE static void unpack(const uint8_t* codes, size_t code_bytes, size_t bit,
                                      uint32_t bits, Ints (&levels)[kB]) {
    const uint8_t* group = codes + bit / 8 * 4 * kRows;
    const auto shift = static_cast<int>(bit % 8);
    const uint32_t top = (1U << bits) - 1;
    const uint32_t here = top & 0xffU >> shift;
    NEARFIELD_UNROLL
    for (size_t b = 0; b < kB; ++b) levels[b] = load_ints(group + b * code_bytes * kRows);
    if (bits == 8) return;
    NEARFIELD_UNROLL
    for (Ints& level : levels) level = bit_and(shift_right(level, shift), in_each_byte(here));
    if (here == top) return;
    NEARFIELD_UNROLL
    for (size_t b = 0; b < kB; ++b) {
      const Ints rest = shift_left(load_ints(group + (b * code_bytes + 4) * kRows), 8 - shift);
      levels[b] = bit_xor(levels[b], bit_and(rest, in_each_byte(top ^ here)));
    }
  }

  template <size_t kQ, size_t kB>
  NEARFIELD_INLINE static void sum(const uint8_t* codes, size_t code_bytes, const Table* tables,
                                   Floats (&out)[kQ][kB]) {
    const RabitqTableHead head = head_of(*tables);
    const uint8_t* weights[kQ];
    Ints sums[kQ][kB];
    NEARFIELD_UNROLL
    for (size_t q = 0; q < kQ; ++q) {
      weights[q] = static_cast<const uint8_t*>(tables[q].entries) + sizeof head;
      NEARFIELD_UNROLL
      for (size_t b = 0; b < kB; ++b) sums[q][b] = splat(0);
    }
    size_t four = 0;
    do {
      Ints levels[kB];
      unpack(codes, code_bytes, four * head.bits, head.bits, levels);
      NEARFIELD_UNROLL
      for (size_t q = 0; q < kQ; ++q) {
        const Ints asked = splat(load_group(weights[q] + 4 * four));
        NEARFIELD_UNROLL
        for (size_t b = 0; b < kB; ++b)
          sums[q][b] = add_byte_products(sums[q][b], levels[b], asked);
      }
    } while (++four < head.values / 4);
    NEARFIELD_UNROLL
    for (size_t q = 0; q < kQ; ++q) {
      NEARFIELD_UNROLL
      for (size_t b = 0; b < kB; ++b) {
        out[q][b] = scaled_sums(sums[q][b], tables[q].offset, codes + (b + 1) * code_bytes * kRows);
      }
    }
  }
};

}  // namespace
}  // namespace nearfield
