#include "segment/member.h"

namespace nearfield {
namespace {

// Where the target has no such instruction, `std::popcount` is a call into a library.
size_t count_bits(uint64_t bits) {
  bits -= bits >> 1 & 0x5555555555555555;
  bits = (bits & 0x3333333333333333) + (bits >> 2 & 0x3333333333333333);
  return ((bits + (bits >> 4)) & 0x0f0f0f0f0f0f0f0f) * 0x0101010101010101 >> 56;
}

}  // namespace

size_t Member::count_live(RowRange range) const {
  if (!hidden) return range.end - range.begin;
  size_t count = 0;
  for (size_t word = range.begin / kWordRows; word * kWordRows < range.end; ++word) {
    count += count_bits(live_bits(word, range));
  }
  return count;
}

uint32_t Member::skip_live(RowRange range, size_t count) const {
  if (!hidden) return range.begin + std::min<size_t>(count, range.end - range.begin);
  for (size_t word = range.begin / kWordRows; word * kWordRows < range.end; ++word) {
    uint64_t bits = live_bits(word, range);
    if (const size_t here = count_bits(bits); here <= count) {
      count -= here;
      continue;
    }
    for (; count > 0; --count) bits &= bits - 1;
    return word * kWordRows + std::countr_zero(bits);
  }
  return range.end;
}

size_t Member::take_live(RowRange& range, size_t most, uint32_t* rows) const {
  const RowRange whole = range;
  size_t taken = 0;
  for (size_t word = whole.begin / kWordRows; word * kWordRows < whole.end; ++word) {
    for (uint64_t bits = live_bits(word, whole); bits != 0; bits &= bits - 1) {
      const auto row = static_cast<uint32_t>(word * kWordRows + std::countr_zero(bits));
      if (taken == most) {
        range.begin = row;
        return taken;
      }
      rows[taken++] = row;
    }
  }
  range.begin = range.end;
  return taken;
}

std::vector<uint32_t> Member::list_live(RowRange range) const {
  std::vector<uint32_t> rows(count_live(range));
  take_live(range, rows.size(), rows.data());
  return rows;
}

}  // namespace nearfield
