#include "segment/segment_set.h"

#include <algorithm>
#include <limits>
#include <optional>
#include <queue>
#include <utility>

namespace nearfield {
namespace {

void set_mask(Member& member, RowMask mask) {
  member.hidden = mask.empty() ? nullptr : std::make_shared<const RowMask>(std::move(mask));
  member.live_rows = member.count_live(member.all_rows());
  if (member.live_rows == member.segment->rows()) member.hidden = nullptr;
}

}  // namespace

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
  Member member = {std::move(segment), nullptr, static_cast<uint32_t>(rows_)};
  set_mask(member, std::move(hidden));
  rows_ += rows;
  live_rows_ += member.live_rows;
  members_.push_back(std::move(member));
}

void SegmentSet::hide_more(const Context& context,
                           const std::function<RowMask(const Member&)>& more) {
  context.for_each(members_.size(), [&](size_t index) {
    Member& member = members_[index];
    RowMask mask = more(member);
    if (mask.empty()) return;
    if (member.hidden) std::ranges::transform(mask, *member.hidden, mask.begin(), std::bit_or());
    set_mask(member, std::move(mask));
  });
  live_rows_ = 0;
  for (const Member& member : members_) live_rows_ += member.live_rows;
}

std::vector<const Member*> SegmentSet::chosen(MemberFlags flags) const {
  if (!flags.empty() && flags.size() != members_.size()) {
    fail(ErrorCode::invalid_argument, "there are ", members_.size(), " segments, but ",
         flags.size(), " flags to choose among them");
  }
  std::vector<const Member*> members;
  for (size_t index = 0; index < members_.size(); ++index) {
    if (flags.empty() || flags[index] != 0) members.push_back(&members_[index]);
  }
  return members;
}

bool SegmentSet::has_text_ids() const {
  return !members_.empty() && members_[0].segment->columns().ids.are_text;
}

bool SegmentSet::has_vectors() const {
  return std::ranges::all_of(members_, [](const Member& member) {
    return member.segment->columns().vectors.data != nullptr;
  });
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
    masks.push_back(members_[member].copy_of_mask());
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
