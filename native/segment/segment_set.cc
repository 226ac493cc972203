#include "segment/segment_set.h"

#include <algorithm>
#include <limits>
#include <queue>
#include <utility>

namespace nearfield {

void SegmentSet::add(std::shared_ptr<const Segment> segment, RowMask hidden) {
  const size_t rows = segment->rows();
  if (!hidden.empty() && hidden.size() != ceil_div(rows, 16)) {
    fail(ErrorCode::data_loss, "its mask of replaced rows has the wrong size");
  }
  if (!members_.empty() && segment->columns().ids.are_text != has_text_ids()) {
    fail(ErrorCode::data_loss, "its ids are of another type than the other segments'");
  }
  if (rows_ + rows > std::numeric_limits<uint32_t>::max()) {
    fail(ErrorCode::resource_exhausted, "one process searches at most ",
         std::numeric_limits<uint32_t>::max(), " rows of a collection, not ", rows_ + rows);
  }
  Member member = {std::move(segment), std::move(hidden), static_cast<uint32_t>(rows_), rows};
  for (size_t row = 0; !member.hidden.empty() && row < rows; ++row) {
    member.live_rows -= member.hides(row) ? 1 : 0;
  }
  rows_ += rows;
  live_rows_ += member.live_rows;
  members_.push_back(std::move(member));
}

bool SegmentSet::has_text_ids() const {
  return !members_.empty() && members_[0].segment->columns().ids.are_text;
}

bool SegmentSet::has_vectors() const {
  return std::ranges::all_of(members_, [](const Member& member) {
    return member.segment->columns().vectors.data != nullptr;
  });
}

std::optional<RowRef> SegmentSet::find(const Id& id) const {
  for (const Member& member : members_) {
    const Segment& segment = *member.segment;
    const auto at_rank = [&](size_t rank) { return RowRef{&member, segment.row_by_id(rank)}; };
    size_t rank = 0;
    for (size_t end = segment.rows(); rank < end;) {
      const size_t middle = (rank + end) / 2;
      if (at_rank(middle).id() < id) {
        rank = middle + 1;
      } else {
        end = middle;
      }
    }
    for (; rank < segment.rows() && at_rank(rank).id() == id; ++rank) {
      if (!member.hides(at_rank(rank).row)) return at_rank(rank);
    }
  }
  return std::nullopt;
}

std::vector<RowMask> SegmentSet::hide_replaced(std::span<const uint32_t> generations,
                                               const Context& context) const {
  if (generations.size() != members_.size()) {
    fail(ErrorCode::invalid_argument, "every segment needs a generation");
  }
  struct Cursor {
    Id id;
    size_t member;
    size_t rank;
    uint32_t row;
    bool operator<(const Cursor& other) const { return other.id < id; }
  };
  std::priority_queue<Cursor> lowest_id;
  const auto advance_to = [&](size_t member, size_t rank) {
    const Segment& segment = *members_[member].segment;
    if (rank == segment.rows()) return;
    const uint32_t row = segment.row_by_id(rank);
    lowest_id.push({segment.columns().ids[row], member, rank, row});
  };
  const auto written_at = [&](const Cursor& cursor) {
    const uint64_t* input_rows = members_[cursor.member].segment->columns().input_rows;
    return std::pair(generations[cursor.member],
                     input_rows != nullptr ? input_rows[cursor.row] : 0);
  };

  std::vector<RowMask> masks;
  for (size_t member = 0; member < members_.size(); ++member) {
    masks.push_back(members_[member].hidden);
    advance_to(member, 0);
  }
  std::optional<Cursor> latest;
  while (!lowest_id.empty()) {
    context.throw_if_cancelled();
    Cursor cursor = lowest_id.top();
    lowest_id.pop();
    advance_to(cursor.member, cursor.rank + 1);
    if (!latest || latest->id != cursor.id) {
      latest = cursor;
      continue;
    }
    if (written_at(cursor) > written_at(*latest)) std::swap(cursor, *latest);
    RowMask& mask = masks[cursor.member];
    mask.resize(ceil_div(members_[cursor.member].segment->rows(), 16));
    mask[cursor.row / 16] |= 1U << cursor.row % 16;
  }
  return masks;
}

}  // namespace nearfield
