#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <numeric>
#include <vector>

#include "base/buffer.h"

namespace nearfield {

// A stable sort by an unsigned key, in one pass for about every 11 bits in which the keys differ.
// There are fewer than 2^32 items.
template <typename Item, typename KeyOf>
void radix_sort(std::vector<Item>& items, const KeyOf& key_of) {
  if (items.size() < 2) return;
  uint64_t least = key_of(items[0]);
  uint64_t greatest = least;
  for (const Item& item : items) {
    least = std::min<uint64_t>(least, key_of(item));
    greatest = std::max<uint64_t>(greatest, key_of(item));
  }
  const size_t bits = std::bit_width(greatest - least);
  if (bits == 0) return;
  const size_t digit_bits = ceil_div(bits, ceil_div(bits, 11));
  const uint64_t digits = uint64_t{1} << digit_bits;

  std::vector<Item> sorted(items.size());
  for (size_t shift = 0; shift < bits; shift += digit_bits) {
    const auto digit_of = [&](const Item& item) {
      return (key_of(item) - least) >> shift & (digits - 1);
    };
    std::vector<uint32_t> next(digits + 1);
    for (const Item& item : items) ++next[digit_of(item) + 1];
    std::partial_sum(next.begin(), next.end(), next.begin());
    for (const Item& item : items) sorted[next[digit_of(item)]++] = item;
    items.swap(sorted);
  }
}

}  // namespace nearfield
