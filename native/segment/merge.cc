#include "segment/merge.h"

#include <algorithm>
#include <vector>

#include "base/radix_sort.h"
#include "segment/segment_writer.h"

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

enum class InputRows : uint8_t { drop, keep };

std::optional<Buffer<uint8_t>> merge(std::span<const Member> members, CellRange cells,
                                     InputRows input_rows, const SegmentShape& shape,
                                     const Context& context) {
  size_t most_rows = 0;
  for (const Member& member : members) most_rows += member.count_live(rows_in(member, cells));
  std::vector<Placement> placements;
  placements.reserve(most_rows);
  std::vector<Columns> sources;
  for (const Member& member : members) {
    if (!member.has_live(rows_in(member, cells))) continue;
    const Segment& segment = *member.segment;
    // Damage that went in here would come out under a fresh checksum.
    segment.file().verify(context);
    place_live_rows(member, cells, static_cast<uint32_t>(sources.size()), placements);
    sources.push_back(segment.columns());
    if (input_rows == InputRows::drop) sources.back().input_rows = nullptr;
    if (!have_same_columns(sources.front(), sources.back())) {
      fail(ErrorCode::invalid_argument, "segments with different columns cannot be merged");
    }
  }
  if (placements.empty()) return std::nullopt;

  radix_sort(placements, [](const Placement& placement) { return placement.list; });
  SegmentWriter writer(shape, sources, placements, SegmentWriter::IdOrder::store);
  Buffer<uint8_t> file(writer.file_bytes());
  writer.write(file.data(), context);
  return file;
}

}  // namespace

Buffer<uint8_t> merge_segments(std::span<const Bytes> inputs, const SegmentShape& shape,
                               const Context& context) {
  std::vector<Member> members(inputs.size());
  for (size_t i = 0; i < inputs.size(); ++i) {
    members[i].segment = std::make_shared<const Segment>(inputs[i], nullptr, shape);
  }
  auto file = merge(members, {0, shape.cell_count}, InputRows::keep, shape, context);
  if (!file) fail(ErrorCode::invalid_argument, "there is nothing to merge");
  return std::move(*file);
}

std::optional<Buffer<uint8_t>> merge_live_rows(const SegmentSet& segments, CellRange cells,
                                               const SegmentShape& shape, const Context& context) {
  return merge(segments.members(), cells, InputRows::drop, shape, context);
}

}  // namespace nearfield
