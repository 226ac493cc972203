#pragma once

#include <bit>
#include <cstdint>
#include <span>
#include <vector>

#include "filter/filter.h"

namespace nearfield {

// The bits i of `among` for which `holds(i)`.
template <typename Holds>
uint64_t bits_where(uint64_t among, const Holds& holds) {
  uint64_t found = 0;
  for (; among != 0; among &= among - 1) {
    const int bit = std::countr_zero(among);
    found |= static_cast<uint64_t>(holds(bit)) << bit;
  }
  return found;
}

// A range or a list of 64-bit integers, which tests up to 64 stored values at once.
class IntegerSet {
 public:
  // The values that stored words stand for. What lies outside is left out of a set.
  struct Domain {
    WideInteger least;
    WideInteger greatest;
  };

  IntegerSet() = default;
  // Both ends belong to it.
  static IntegerSet range(WideInteger low, WideInteger high, Domain domain);
  static IntegerSet list(std::vector<WideInteger> values, Domain domain);

  // The bits i of `among` for which `words[i]` is in the set.
  uint64_t find(std::span<const uint64_t> words, uint64_t among) const;

 private:
  size_t slot_of(uint64_t word) const { return word * multiplier_ >> shift_; }

  bool is_empty_ = true;
  // A word is in range if `word - low_ <= width_`, which wraps around alike for either sign.
  uint64_t low_ = 0;
  uint64_t width_ = 0;
  // For a list with gaps: whether any of its values has this slot.
  std::vector<uint8_t> slots_;
  uint64_t multiplier_ = 0;
  int shift_ = 0;
  // Sorted. Empty when no two words in range share a slot.
  std::vector<uint64_t> words_;
};

}  // namespace nearfield
