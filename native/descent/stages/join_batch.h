#pragma once

#include <bit>
#include <span>
#include <vector>

#include "base/radix_sort.h"
#include "descent/neighbour_lists.h"

namespace nearfield::descent {

// The joins of one task, and the distinct rows that they need.
class JoinBatch {
 public:
  // It takes one join of any size, and then others while they fit.
  JoinBatch(size_t most_rows, size_t most_members)
      : most_rows_(most_rows),
        most_members_(most_members),
        bits_(std::bit_width((most_rows + kMostJoinMembers) * 3 / 2)),
        slots_(size_t{1} << bits_, {kNoPosition, 0}) {
    joins_.members.reserve(most_members);
  }

  bool empty() const { return joins_.shapes.empty(); }
  bool has_room(Joins::Shape shape) const {
    return empty() || (rows_ + shape.members <= most_rows_ &&
                       joins_.members.size() + shape.members <= most_members_);
  }

  void add(Joins::Shape shape, const uint32_t* members) {
    joins_.shapes.push_back(shape);
    for (const uint32_t position : std::span(members, shape.members)) {
      size_t slot = position * 0x9e3779b97f4a7c15 >> (64 - bits_);
      while (slots_[slot].position != position && slots_[slot].position != kNoPosition) {
        slot = (slot + 1) & (slots_.size() - 1);
      }
      if (slots_[slot].position == kNoPosition) slots_[slot] = {position, rows_++};
      joins_.members.push_back(slots_[slot].row);
    }
  }

  // Ends it. Returns the positions in ascending order, and makes the members places among them.
  std::vector<uint32_t> sort_rows() {
    std::erase_if(slots_, [](const Slot& slot) { return slot.position == kNoPosition; });
    radix_sort(slots_, [](const Slot& slot) { return slot.position; });
    std::vector<uint32_t> positions(rows_);
    std::vector<uint32_t> places(rows_);
    for (uint32_t i = 0; i < rows_; ++i) {
      positions[i] = slots_[i].position;
      places[slots_[i].row] = i;
    }
    for (uint32_t& member : joins_.members) member = places[member];
    return positions;
  }

  const Joins& joins() const { return joins_; }

 private:
  struct Slot {
    uint32_t position;
    uint32_t row;
  };

  size_t most_rows_;
  size_t most_members_;
  size_t bits_;
  std::vector<Slot> slots_;
  uint32_t rows_ = 0;
  Joins joins_;
};

}  // namespace nearfield::descent
