#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <vector>

#include "segment/member.h"

namespace nearfield {

// A flag for each member of a set. Empty stands for all.
using MemberFlags = std::span<const uint8_t>;

// The segments that a search covers. A 32-bit position names any of their rows.
//
// A copy shares the segments and their masks. A snapshot's deletes and a query's filter are both a
// copy that hides more, so nothing that reads a set knows of either.
class SegmentSet {
 public:
  void add(std::shared_ptr<const Segment> segment, RowMask hidden);
  // Calls `more` for the members in parallel. It gives the rows to hide too, or an empty mask.
  void hide_more(const Context& context, const std::function<RowMask(const Member&)>& more);

  std::span<const Member> members() const { return members_; }
  std::vector<const Member*> chosen(MemberFlags flags) const;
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
