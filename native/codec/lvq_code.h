#pragma once

#include <cstddef>
#include <cstdint>

#include "math/matrix.h"

namespace nearfield {

// The bytes of an LVQ code, in order:
//   the first level    a byte or a nibble for each value, padded to 4 bytes
//   low, step          floats; the first level of value i stands for low + step * level
//   squares            a float, for L2 only: the squared length of those values
//   the second level   if any: like the first, on a grid from -step / 2 to step / 2
struct LvqCode {
  size_t dimension;
  size_t first_bits;
  // 0 if there is one level.
  size_t second_bits;
  bool has_squares;

  size_t first_level_bytes() const;
  // All but the second level.
  size_t scanned_bytes() const { return first_level_bytes() + (has_squares ? 12 : 8); }
  size_t bytes() const;

  void encode(MatrixView rows, uint8_t* codes) const;
  void decode(const uint8_t* code, float* out) const;
  float step_for(const float* row) const;
};

// The most that the training rows had, from which the errors of scores are judged.
struct LvqExtent {
  float length = 0;
  float step = 0;

  // How far a row's second level can move its product with a vector of this length.
  float second_level_error(const LvqCode& code, float other_length) const;
};

}  // namespace nearfield
