#include "segment/gathered_rows.h"

#include <algorithm>
#include <vector>

#include "base/radix_sort.h"
#include "math/distances.h"

namespace nearfield {
namespace {

bool have_same_columns(const Columns& a, const Columns& b) {
  return a.ids.are_text == b.ids.are_text &&
         (a.vectors.data == nullptr) == (b.vectors.data == nullptr);
}

RowRange rows_in(const Member& member, CellRange cells) {
  const ListTable& lists = member.segment->lists();
  return lists.rows(lists.of_cells(cells.first, cells.end));
}

void place_live_rows(const Member& member, CellRange cells, uint32_t source,
                     std::vector<Placement>& placements) {
  const ListTable& lists = member.segment->lists();
  const ListRange range = lists.of_cells(cells.first, cells.end);
  for (size_t index = range.begin; index < range.end; ++index) {
    const RowRange rows = lists.rows(index);
    for (uint32_t row = rows.begin; row < rows.end; ++row) {
      if (!member.hides(row)) placements.push_back({lists.number(index), source, row});
    }
  }
}

}  // namespace

ElementType vector_type_of(const GatheredRows& rows) {
  return common_type(rows.sources, [](const Columns& source) { return source.vectors.type; });
}

GatheredRows gather_live_rows(std::span<const Member> members, CellRange cells,
                              const Context& context) {
  size_t most_rows = 0;
  for (const Member& member : members) most_rows += member.count_live(rows_in(member, cells));
  GatheredRows rows;
  rows.placements.reserve(most_rows);
  for (const Member& member : members) {
    if (!member.has_live(rows_in(member, cells))) continue;
    const Segment& segment = *member.segment;
    // Damage that went in here would come out under a fresh checksum.
    segment.file().verify(context);
    place_live_rows(member, cells, static_cast<uint32_t>(rows.sources.size()), rows.placements);
    rows.segments.push_back(&segment);
    rows.sources.push_back(segment.columns());
    if (!have_same_columns(rows.sources.front(), rows.sources.back())) {
      fail(ErrorCode::invalid_argument, "segments with different columns cannot be merged");
    }
  }
  radix_sort(rows.placements, [](const Placement& placement) { return placement.list; });
  return rows;
}

}  // namespace nearfield
