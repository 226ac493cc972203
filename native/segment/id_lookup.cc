#include "segment/id_lookup.h"

#include <algorithm>
#include <queue>
#include <utility>

namespace nearfield {
namespace {

// The first index from `begin` on that is not `too_low`, or `end`. Its cost grows with the
// logarithm of how far that is, or of the first `step`.
template <typename TooLow>
size_t gallop(size_t begin, size_t end, const TooLow& too_low, size_t step = 1) {
  for (; step <= end - begin; step *= 2) {
    if (!too_low(begin + step - 1)) {
      end = begin + step - 1;
      break;
    }
    begin += step;
  }
  while (begin < end) {
    const size_t middle = (begin + end) / 2;
    if (too_low(middle)) {
      begin = middle + 1;
    } else {
      end = middle;
    }
  }
  return begin;
}

Id id_at_rank(const Segment& segment, size_t rank) {
  return segment.columns().ids[segment.row_by_id(rank)];
}

std::vector<Id> sorted_distinct(const Ids& ids, const SegmentSet& segments) {
  if (ids.size() > 0 && !segments.members().empty() && ids.are_text != segments.has_text_ids()) {
    fail(ErrorCode::invalid_argument, "the ids are of another type than the segments'");
  }
  std::vector<Id> sorted(ids.size());
  for (size_t i = 0; i < sorted.size(); ++i) sorted[i] = ids[i];
  std::sort(sorted.begin(), sorted.end());
  sorted.erase(std::unique(sorted.begin(), sorted.end()), sorted.end());
  return sorted;
}

// Calls `use(index, row)` for each live row whose id is `sorted[index]`. Each side in turn leaps to
// the other, so the shorter one sets the cost.
template <typename Use>
void for_each_match(const Member& member, std::span<const Id> sorted, const Use& use) {
  const Segment& segment = *member.segment;
  const size_t end = member.live_rows > 0 ? segment.rows() : 0;
  for (size_t index = 0, rank = 0; index < sorted.size() && rank < end;) {
    const Id stored = id_at_rank(segment, rank);
    const Id& wanted = sorted[index];
    if (stored < wanted) {
      // Each probe of a large segment misses the cache, so the first goes as far as is likely.
      const size_t mean_gap = ceil_div(end - rank, sorted.size() - index);
      rank = gallop(
          rank + 1, end, [&](size_t at) { return id_at_rank(segment, at) < wanted; }, mean_gap);
    } else if (wanted < stored) {
      index = gallop(index + 1, sorted.size(), [&](size_t at) { return sorted[at] < stored; });
    } else if (const uint32_t row = segment.row_by_id(rank++); !member.hides(row)) {
      use(index, row);
    }
  }
}

// One member's live rows above an id, in order of id.
class IdCursor {
 public:
  IdCursor(const Member& member, const std::optional<Id>& after) : member_(&member) {
    const Segment& segment = *member.segment;
    // Sorting so few rows costs less than stepping over the hidden ones between them.
    if (member.live_rows > segment.rows() / 256) {
      rank_ =
          gallop(0, segment.rows(), [&](size_t at) { return id_at_rank(segment, at) <= after; });
      return;
    }
    const Ids& ids = segment.columns().ids;
    rank_ = segment.rows();
    falling_ = member.list_live(member.all_rows());
    std::erase_if(falling_, [&](uint32_t row) { return ids[row] <= after; });
    std::ranges::sort(falling_, [&](uint32_t a, uint32_t b) { return ids[b] < ids[a]; });
  }

  std::optional<RowRef> next() {
    while (rank_ < member_->segment->rows()) {
      const uint32_t row = member_->segment->row_by_id(rank_++);
      if (!member_->hides(row)) return RowRef{member_, row};
    }
    if (falling_.empty()) return std::nullopt;
    const RowRef lowest = {member_, falling_.back()};
    falling_.pop_back();
    return lowest;
  }

 private:
  const Member* member_;
  size_t rank_ = 0;
  std::vector<uint32_t> falling_;
};

}  // namespace

void hide_ids(SegmentSet& segments, const Ids& ids, const Context& context) {
  const std::vector<Id> sorted = sorted_distinct(ids, segments);
  if (sorted.empty()) return;
  segments.hide_more(context, [&](const Member& member) {
    RowMask mask;
    for_each_match(member, sorted, [&](size_t /*index*/, uint32_t row) {
      if (mask.empty()) mask.resize(ceil_div(member.segment->rows(), 16));
      mask[row / 16] |= 1U << row % 16;
    });
    return mask;
  });
}

std::vector<RowRef> find_rows(const SegmentSet& segments, MemberFlags members, const Ids& ids,
                              const Context& context) {
  const std::vector<Id> sorted = sorted_distinct(ids, segments);
  std::vector<RowRef> found(sorted.size());
  for (const Member* member : segments.chosen(members)) {
    context.throw_if_cancelled();
    for_each_match(*member, sorted, [&](size_t index, uint32_t row) {
      if (found[index].member == nullptr) found[index] = {member, row};
    });
  }
  std::vector<RowRef> rows;
  for (size_t i = 0; i < ids.size(); ++i) {
    const RowRef& ref = found[std::ranges::lower_bound(sorted, ids[i]) - sorted.begin()];
    if (ref.member != nullptr) rows.push_back(ref);
  }
  return rows;
}

std::vector<RowRef> rows_after(const SegmentSet& segments, MemberFlags members,
                               const std::optional<Id>& after, size_t limit,
                               const Context& context) {
  std::vector<IdCursor> cursors;
  for (const Member* member : segments.chosen(members)) cursors.emplace_back(*member, after);
  struct Head {
    Id id;
    RowRef ref;
    IdCursor* cursor;
    bool operator<(const Head& other) const { return other.id < id; }
  };
  std::priority_queue<Head> heads;
  const auto advance = [&](IdCursor& cursor) {
    if (const std::optional<RowRef> ref = cursor.next()) heads.push({ref->id(), *ref, &cursor});
  };
  std::ranges::for_each(cursors, advance);
  std::vector<RowRef> rows;
  while (rows.size() < limit && !heads.empty()) {
    context.throw_if_cancelled();
    const Head lowest = heads.top();
    heads.pop();
    rows.push_back(lowest.ref);
    advance(*lowest.cursor);
  }
  return rows;
}

}  // namespace nearfield
