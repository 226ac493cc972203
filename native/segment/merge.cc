#include "segment/merge.h"

#include <algorithm>
#include <vector>

#include "segment/segment_writer.h"

namespace nearfield {
namespace {

bool have_same_columns(const Columns& a, const Columns& b) {
  return a.ids.are_text == b.ids.are_text &&
         (a.vectors.data == nullptr) == (b.vectors.data == nullptr);
}

enum class InputRows : uint8_t { drop, keep };

std::optional<Buffer<uint8_t>> merge(std::span<const Member> members, CellRange cells,
                                     InputRows input_rows, const SegmentShape& shape,
                                     const Context& context) {
  struct List {
    uint32_t cell;
    uint32_t source;
    const Member* member;
    RowRange rows;
  };
  std::vector<Columns> sources;
  std::vector<List> lists;
  size_t rows = 0;
  for (const Member& member : members) {
    const Segment& segment = *member.segment;
    const size_t rows_before = rows;
    for (size_t list = 0; list < segment.cells().size(); ++list) {
      const uint32_t cell = segment.cells()[list];
      if (cell < cells.first || cell >= cells.end || !member.has_live(segment.list(list))) continue;
      lists.push_back({cell, static_cast<uint32_t>(sources.size()), &member, segment.list(list)});
      rows += member.count_live(segment.list(list));
    }
    if (rows == rows_before) continue;
    // Damage that went in here would come out under a fresh checksum.
    segment.file().verify(context);
    sources.push_back(segment.columns());
    if (input_rows == InputRows::drop) sources.back().input_rows = nullptr;
    if (!have_same_columns(sources.front(), sources.back())) {
      fail(ErrorCode::invalid_argument, "segments with different columns cannot be merged");
    }
  }
  if (rows == 0) return std::nullopt;

  std::ranges::stable_sort(lists, {}, &List::cell);
  std::vector<Placement> placements;
  placements.reserve(rows);
  for (const List& list : lists) {
    for (const uint32_t row : list.member->list_live(list.rows)) {
      placements.push_back({list.cell, list.source, row});
    }
  }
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
