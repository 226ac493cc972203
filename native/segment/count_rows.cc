#include "segment/count_rows.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace nearfield {
namespace {

// Neighbouring cells are judged together until they expect this many live rows. Under 9, even none
// would be within three deviations.
constexpr double kLeastExpectedRows = 12;

std::vector<RowCount> count_by_cell(std::span<const Member* const> members) {
  std::vector<RowCount> cells;
  for (const Member* member : members) {
    const Segment& segment = *member->segment;
    cells.resize(std::max<size_t>(cells.size(), segment.cells().back() + size_t{1}));
    for (size_t list = 0; list < segment.cells().size(); ++list) {
      const RowRange rows = segment.list(list);
      RowCount& cell = cells[segment.cells()[list]];
      cell.live += member->count_live(rows);
      cell.stored += rows.end - rows.begin;
    }
  }
  return cells;
}

bool is_cold(const RowCount& run, double live_share) {
  const double expected = live_share * static_cast<double>(run.stored);
  const auto live = static_cast<double>(run.live);
  return live < expected / 3 && live < expected - 3 * std::sqrt(expected * (1 - live_share));
}

}  // namespace

RowCount count_rows(const SegmentSet& segments, MemberFlags flags) {
  const std::vector<const Member*> members = segments.chosen(flags);
  RowCount total;
  for (const Member* member : members) {
    total.live += member->live_rows;
    total.stored += member->segment->rows();
  }
  if (total.live == 0 || total.live == total.stored) return total;

  const double live_share = static_cast<double>(total.live) / static_cast<double>(total.stored);
  RowCount run;
  for (const RowCount& cell : count_by_cell(members)) {
    run.live += cell.live;
    run.stored += cell.stored;
    if (live_share * static_cast<double>(run.stored) < kLeastExpectedRows) continue;
    if (is_cold(run, live_share)) total.cold += run.stored;
    run = {};
  }
  return total;
}

}  // namespace nearfield
