// Turns a test on numbers into a set of stored words for each way that numbers are stored. All
// rounding is settled here, once, so comparisons are exact.
#pragma once

#include <cstdint>

#include "filter/integer_set.h"

namespace nearfield {

// Makes the bits of a double into an int64 of the same order, with -0 just below 0.
constexpr uint64_t ordered_bits(uint64_t bits) { return bits ^ (0 - (bits >> 63)) >> 1; }

struct NumberSets {
  // `test` is `in`, or `less` or `greater` with one value.
  explicit NumberSets(const Filter& test);

  IntegerSet integers;
  IntegerSet ids;
  // By their `ordered_bits`.
  IntegerSet reals;
  IntegerSet booleans;
};

}  // namespace nearfield
