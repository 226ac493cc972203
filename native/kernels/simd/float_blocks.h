// Dot products with blocks of floats. They are also the core's matrix multiply.
#pragma once

#include "kernels/simd/tiles.h"

namespace nearfield {
namespace {

struct FloatStep {
  using Sum = Floats;
  NEARFIELD_INLINE static Floats start(const Table& /*table*/) { return splat(0.0F); }
  NEARFIELD_INLINE static Floats finish(Floats sum) { return sum; }
  NEARFIELD_INLINE static Floats unpack(const uint8_t* codes) {
    return load(reinterpret_cast<const float*>(codes));
  }
  NEARFIELD_INLINE static Floats entries(const void* table, size_t group) {
    return splat(static_cast<const float*>(table)[group]);
  }
  NEARFIELD_INLINE static Floats add_to(Floats sum, Floats codes, Floats weights) {
    return multiply_add(codes, weights, sum);
  }
};

inline void float_squares(const Blocks& blocks, size_t block_count, float* squares) {
  const uint8_t* codes = blocks.data;
  for (size_t block = 0; block < block_count; ++block) {
    Floats sum = splat(0.0F);
    for (size_t group = 0; group < blocks.code_bytes / 4; ++group, codes += 64) {
      const Floats values = FloatStep::unpack(codes);
      sum = multiply_add(values, values, sum);
    }
    store(squares + 16 * block, sum);
  }
}

inline void install_float_blocks(Kernels& table) {
  table.floats = kDotKernels<GroupedFormat<FloatStep>>;
  table.float_squares = float_squares;
}

}  // namespace
}  // namespace nearfield
