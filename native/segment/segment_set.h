#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "segment/segment.h"

namespace nearfield {

// One bit for each row of a segment, in the form that `RowRange` takes. Empty when none is set.
using RowMask = std::vector<uint16_t>;

// A segment as one snapshot sees it.
struct Member {
  std::shared_ptr<const Segment> segment;
  // Rows that later writes have replaced.
  RowMask hidden;
  // Its row r has the position `first_position + r` in the set.
  uint32_t first_position = 0;
  size_t live_rows = 0;

  bool hides(size_t row) const {
    return !hidden.empty() && (hidden[row / 16] >> row % 16 & 1) != 0;
  }
  RowRange with_mask(RowRange range) const {
    return {range.begin, range.end, hidden.empty() ? nullptr : hidden.data()};
  }
};

struct RowRef {
  const Member* member;
  uint32_t row;

  const Columns& columns() const { return member->segment->columns(); }
  Id id() const { return columns().ids[row]; }
};

// The segments that a search covers. A 32-bit position names any of their rows.
class SegmentSet {
 public:
  void add(std::shared_ptr<const Segment> segment, RowMask hidden);

  std::span<const Member> members() const { return members_; }
  size_t live_rows() const { return live_rows_; }
  bool has_text_ids() const;
  bool has_vectors() const;

  RowRef locate(uint32_t position) const {
    // A binary search without branches: which segment a hit is in cannot be predicted.
    const Member* found = members_.data();
    for (size_t left = members_.size(); left > 1; left -= left / 2) {
      found += found[left / 2].first_position <= position ? left / 2 : 0;
    }
    return {found, position - found->first_position};
  }

  // The live row with this id.
  std::optional<RowRef> find(const Id& id) const;

  // Each member's mask once, of the rows that share an id, all but the last written are hidden.
  // `generations` numbers the write that made each member; within one, input rows decide.
  std::vector<RowMask> hide_replaced(std::span<const uint32_t> generations,
                                     const Context& context) const;

 private:
  std::vector<Member> members_;
  size_t rows_ = 0;
  size_t live_rows_ = 0;
};

}  // namespace nearfield
