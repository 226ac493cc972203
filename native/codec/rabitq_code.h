#pragma once

#include <cstddef>
#include <cstdint>

#include "base/buffer.h"

namespace nearfield {

// The bytes of a RaBitQ code, in order:
//   the levels   four interleaved streams of bits: byte 4k + s is byte k of stream s, and level i
//                is field i / 4 of stream i % 4, counted from the lowest bit
//   the scale    a float; a level z stands for scale * (2z - `top_level()`). Its lowest 12 bits are
//                also the sine of the angle between the row and what it is decoded as.
struct RabitqCode {
  size_t dimension;
  size_t bits;

  size_t level_bytes() const { return 4 * ceil_div(ceil_div(dimension, 4) * bits, 8); }
  size_t bytes() const { return level_bytes() + sizeof(float); }
  // As many as fit. Rows are padded to this length before they are rotated, so none is wasted.
  size_t values() const { return 4 * (2 * level_bytes() / bits); }
  int32_t top_level() const { return (1 << bits) - 1; }

  // Writes the odd numbers, up to `top_level()` in size, that make the least angle with a rotated
  // row. Both have `values()`.
  void find_direction(const float* rotated, float* direction) const;
  void write(const float* direction, float scale, double sine, uint8_t* code) const;
  // Writes `values()` floats.
  void read(const uint8_t* code, float* rotated) const;
  float sine(const uint8_t* code) const;
};

}  // namespace nearfield
