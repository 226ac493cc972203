// Dot products with blocks of 8-bit and 4-bit integers.
#pragma once

#include "kernels/simd/streams.h"

namespace nearfield {
namespace {

struct ByteStep : IntegerStep {
  NEARFIELD_INLINE static Ints unpack(const uint8_t* codes) { return load_ints(codes); }
  NEARFIELD_INLINE static Ints entries(const void* table, size_t group) {
    return splat(load_group(static_cast<const uint8_t*>(table) + 4 * group));
  }
  NEARFIELD_INLINE static Ints add_to(Ints sum, Ints codes, Ints weights) {
    return add_byte_products(sum, codes, weights);
  }
};

struct NibbleStep : IntegerStep {
  NEARFIELD_INLINE static NibblePair unpack(const uint8_t* codes) {
    const Ints both = load_ints(codes);
    const Ints low_bits = splat(0x0f0f0f0f);
    return {bit_and(both, low_bits), bit_and(shift_right(both, 4), low_bits)};
  }
  NEARFIELD_INLINE static NibblePair entries(const void* table, size_t group) {
    return {ByteStep::entries(table, 2 * group), ByteStep::entries(table, 2 * group + 1)};
  }
  NEARFIELD_INLINE static Ints add_to(Ints sum, const NibblePair& codes,
                                      const NibblePair& weights) {
    return add_nibble_products(sum, codes.low, weights.low, codes.high, weights.high);
  }
};

inline void byte_moments(const Blocks& blocks, size_t block_count, uint32_t* sums,
                         uint32_t* squares) {
  const uint8_t* codes = blocks.data;
  const Ints sign_bits = splat(static_cast<int32_t>(0x80808080U));
  for (size_t block = 0; block < block_count; ++block) {
    Ints sum = splat(0);
    // One factor must be signed, so this is the sum of x(x - 128).
    Ints shifted_squares = splat(0);
    for (size_t group = 0; group < blocks.code_bytes / 4; ++group, codes += 64) {
      const Ints values = load_ints(codes);
      sum = add_byte_products(sum, values, splat(0x01010101));
      shifted_squares = add_byte_products(shifted_squares, values, bit_xor(values, sign_bits));
    }
    store(sums + 16 * block, sum);
    store(squares + 16 * block, add(shifted_squares, shift_left(sum, 7)));
  }
}

inline void install_byte_blocks(Kernels& table) {
  table.bytes = kDotKernels<GroupedFormat<ByteStep>>;
  table.scan_nibbles = scan_blocks<GroupedFormat<NibbleStep>>;
  table.stream_bytes = scan_streams<GroupedFormat<ByteStep>>;
  table.stream_nibbles = scan_streams<GroupedFormat<NibbleStep>>;
  table.byte_moments = byte_moments;
}

}  // namespace
}  // namespace nearfield
