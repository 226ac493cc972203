// Within this folder a row is known by its position in an order that keeps near rows together.
#pragma once

#include <bit>
#include <cstdint>
#include <span>
#include <vector>

namespace nearfield::descent {

// distance << 32 | position << 1 | is new. Entries compare as (distance, position) does.
using Entry = uint64_t;
constexpr Entry kNoEntry = ~Entry{0};
constexpr uint32_t kNoPosition = 0x7fffffff;

inline Entry new_entry(float distance, uint32_t position) {
  const auto bits = std::bit_cast<uint32_t>(distance);
  const uint32_t ordered = bits >> 31 != 0 ? ~bits : bits | 0x80000000U;
  return Entry{ordered} << 32 | position << 1 | 1;
}

inline float distance_of(Entry entry) {
  if (entry == kNoEntry) return __builtin_inff();
  const auto ordered = static_cast<uint32_t>(entry >> 32);
  return std::bit_cast<float>(ordered >> 31 != 0 ? ordered & 0x7fffffffU : ~ordered);
}

inline uint32_t position_of(Entry entry) { return static_cast<uint32_t>(entry) >> 1; }
inline bool is_new(Entry entry) { return (entry & 1) != 0; }

// Leaves in `list` the best of both, which are in order, and returns how many offers are among
// them. No offer's position is in the list: a join drops those.
inline size_t take_offers(std::span<Entry> list, std::span<const Entry> offers) {
  size_t taken = 0;
  const size_t k = list.size();
  while (taken < offers.size() && taken < k && offers[taken] < list[k - 1 - taken]) ++taken;
  size_t kept = k - taken;
  for (size_t left = taken; left > 0;) {
    const size_t place = kept + left - 1;
    list[place] = kept > 0 && list[kept - 1] > offers[left - 1] ? list[--kept] : offers[--left];
  }
  return taken;
}

constexpr size_t kMostJoinMembers = 0xffff;

// Groups of rows to compare: each new member with every other member.
struct Joins {
  struct Shape {
    uint32_t members;
    // They come first.
    uint32_t new_members;
  };
  std::vector<Shape> shapes;
  // Those of one join after another. Within a join they are distinct.
  std::vector<uint32_t> members;
};

}  // namespace nearfield::descent
