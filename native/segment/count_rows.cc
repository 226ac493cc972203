#include "segment/count_rows.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "base/radix_sort.h"

namespace nearfield {
namespace {

// Neighbouring cells are judged together until they expect this many live rows. Under 9, even none
// would be within three deviations.
constexpr double kLeastExpectedRows = 12;

// A graph or a forest has no cells. Runs of this many of its rows stand in for them.
constexpr uint32_t kRunRows = 128;

struct CellCount {
  uint32_t cell;
  uint32_t live;
  uint32_t stored;
};

// In order of cell, with an entry for each segment that has the cell.
std::vector<CellCount> count_by_cell(std::span<const Member* const> members) {
  std::vector<CellCount> counts;
  for (const Member* member : members) {
    const uint32_t all = member->all_rows().end;
    if (member->segment->has_graph() || member->segment->file().has("mrpt_leaves")) {
      for (uint32_t begin = 0; begin < all; begin += kRunRows) {
        const RowRange rows = {begin, std::min(all, begin + kRunRows)};
        counts.push_back({static_cast<uint32_t>(counts.size()),
                          static_cast<uint32_t>(member->count_live(rows)), rows.end - rows.begin});
      }
      continue;
    }
    member->segment->lists().for_each_cell([&](uint32_t cell, RowRange rows) {
      counts.push_back(
          {cell, static_cast<uint32_t>(member->count_live(rows)), rows.end - rows.begin});
    });
  }
  radix_sort(counts, [](const CellCount& count) { return count.cell; });
  return counts;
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
  const std::vector<CellCount> counts = count_by_cell(members);
  for (size_t i = 0; i < counts.size(); ++i) {
    run.live += counts[i].live;
    run.stored += counts[i].stored;
    if (i + 1 < counts.size() && counts[i + 1].cell == counts[i].cell) continue;
    if (live_share * static_cast<double>(run.stored) < kLeastExpectedRows) continue;
    if (is_cold(run, live_share)) total.cold += run.stored;
    run = {};
  }
  return total;
}

}  // namespace nearfield
