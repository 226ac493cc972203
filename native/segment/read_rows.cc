#include "segment/read_rows.h"

#include <algorithm>
#include <utility>

#include "math/distances.h"
#include "segment/gathered_column.h"

namespace nearfield {
namespace {

std::vector<AttributeCopy> copy_attributes(std::span<const RowRef> rows, const SegmentSet& segments,
                                           const RowParts& parts) {
  std::vector<const AttributeColumns*> sources;
  for (const Member& member : segments.members()) {
    sources.push_back(&member.segment->columns().attributes);
  }
  std::vector<Placement> placements(rows.size());
  std::ranges::transform(rows, placements.begin(), [&](const RowRef& ref) {
    return Placement{0, static_cast<uint32_t>(ref.member - segments.members().data()), ref.row};
  });
  const auto wanted = [&](std::string_view name) {
    return !parts.attributes || std::ranges::count(*parts.attributes, name) > 0;
  };
  std::vector<AttributeCopy> copies;
  for (const GatheredColumn& column : GatheredColumn::plan(sources, placements, wanted)) {
    AttributeCopy& copy = copies.emplace_back();
    copy.name = column.name();
    copy.tags.resize(rows.size());
    copy.values.resize(rows.size());
    copy.text.resize(column.text_bytes());
    column.write(copy.tags.data(), copy.values.data(), copy.text.data());
  }
  return copies;
}

}  // namespace

RowCopies copy_rows(std::span<const RowRef> rows, const SegmentSet& segments,
                    const RowParts& parts) {
  RowCopies copies;
  copies.ids.are_text = segments.has_text_ids();
  for (const RowRef& ref : rows) copies.ids.push_back(ref.columns().ids[ref.row]);
  copies.attributes = copy_attributes(rows, segments, parts);
  const auto has_vector = [](const RowRef& ref) { return ref.columns().vectors.data != nullptr; };
  if (rows.empty() || !parts.vectors || !std::ranges::all_of(rows, has_vector)) return copies;

  copies.type = common_type(rows, [](const RowRef& ref) { return ref.columns().vectors.type; });
  const size_t row_bytes = rows[0].columns().vectors.dimension * element_bytes(copies.type);
  copies.vectors = Buffer<uint8_t>(rows.size() * row_bytes);
  for (size_t i = 0; i < rows.size(); ++i) {
    copy_as(rows[i].columns().vectors.slice(rows[i].row, rows[i].row + 1), copies.type,
            &copies.vectors[i * row_bytes]);
  }
  return copies;
}

std::vector<RowRef> live_rows(const SegmentSet& segments, size_t first, size_t count) {
  std::vector<RowRef> rows;
  for (const Member& member : segments.members()) {
    if (first >= member.live_rows) {
      first -= member.live_rows;
      continue;
    }
    RowRange range = member.all_rows();
    range.begin = member.skip_live(range, std::exchange(first, 0));
    range.end = member.skip_live(range, count - rows.size());
    for (const uint32_t row : member.list_live(range)) rows.push_back({&member, row});
    if (rows.size() == count) break;
  }
  return rows;
}

}  // namespace nearfield
