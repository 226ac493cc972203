#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "segment/member.h"

namespace nearfield {

// Finds the few segments that can have rows of a cell, among hundreds.
class CellOwners {
 public:
  explicit CellOwners(std::span<const Member* const> members) {
    spans_.reserve(members.size());
    for (const Member* member : members) {
      const ListTable& lists = member->segment->lists();
      spans_.push_back({lists.first_cell(), lists.last_cell(), 0, member});
    }
    std::ranges::sort(spans_, {}, &Span::first);
    uint32_t reach = 0;
    for (Span& span : spans_) span.reach = reach = std::max(reach, span.last);
  }

  // Calls `use(member)` for those whose range of cells includes this one.
  template <typename Use>
  void for_each(uint32_t cell, const Use& use) const {
    if (spans_.empty()) return;
    // The last that starts at or before the cell, found without branches.
    size_t found = 0;
    for (size_t left = spans_.size(); left > 1; left -= left / 2) {
      found += spans_[found + left / 2].first <= cell ? left / 2 : 0;
    }
    for (size_t end = found + 1; end > 0 && spans_[end - 1].reach >= cell; --end) {
      const Span& span = spans_[end - 1];
      if (span.first <= cell && cell <= span.last) use(*span.member);
    }
  }

 private:
  struct Span {
    uint32_t first;
    uint32_t last;
    // The highest `last` of this span and those before it.
    uint32_t reach;
    const Member* member;
  };
  std::vector<Span> spans_;
};

}  // namespace nearfield
