#pragma once

#include <algorithm>
#include <bit>
#include <cstdint>
#include <cstring>
#include <memory>
#include <vector>

#include "segment/segment.h"

namespace nearfield {

// One bit for each row of a segment, in the form that `RowRange` takes. Empty when none is set.
using RowMask = std::vector<uint16_t>;

// Masks are walked 64 rows at a time: bit i of word w stands for row 64w + i.
constexpr size_t kWordRows = 64;

// The lowest `count` bits, with `count` from 1 to 64.
constexpr uint64_t low_bits(size_t count) { return ~uint64_t{0} >> (kWordRows - count); }

// A segment as one set sees it.
struct Member {
  std::shared_ptr<const Segment> segment;
  // The rows that were replaced, deleted or filtered out; null if none. Sets share it.
  std::shared_ptr<const RowMask> hidden;
  // Its row r has the position `first_position + r` in the set.
  uint32_t first_position = 0;
  size_t live_rows = 0;

  RowRange all_rows() const { return {0, static_cast<uint32_t>(segment->rows())}; }
  RowMask copy_of_mask() const { return hidden ? *hidden : RowMask(); }
  bool hides(size_t row) const { return hidden && ((*hidden)[row / 16] >> row % 16 & 1) != 0; }
  RowRange with_mask(RowRange range) const {
    return {range.begin, range.end, hidden ? hidden->data() : nullptr};
  }

  // The live rows of `range` among those of one word, which the range must reach into.
  uint64_t live_bits(size_t word, RowRange range) const {
    uint64_t bits = 0;
    if (hidden && 4 * word + 4 <= hidden->size()) {
      std::memcpy(&bits, &(*hidden)[4 * word], sizeof bits);
    } else if (hidden) {
      std::memcpy(&bits, &(*hidden)[4 * word], 2 * (hidden->size() - 4 * word));
    }
    const size_t first = word * kWordRows;
    if (range.begin > first) bits |= low_bits(range.begin - first);
    return ~bits & low_bits(std::min(kWordRows, range.end - first));
  }

  size_t count_live(RowRange range) const;
  // The live row of `range` that has `count` live ones before it, or else the end of the range.
  uint32_t skip_live(RowRange range, size_t count) const;
  bool has_live(RowRange range) const { return skip_live(range, 0) < range.end; }
  // Writes up to `most` live rows of `range`, moves its start past them, and returns how many.
  size_t take_live(RowRange& range, size_t most, uint32_t* rows) const;
  std::vector<uint32_t> list_live(RowRange range) const;
};

struct RowRef {
  const Member* member;
  uint32_t row;

  const Columns& columns() const { return member->segment->columns(); }
  Id id() const { return member->segment->id(row); }
};

}  // namespace nearfield
