#include "segment/read_rows.h"

#include <utility>

#include "math/distances.h"

namespace nearfield {

RowCopies copy_rows(std::span<const RowRef> rows, const SegmentSet& segments) {
  RowCopies copies;
  copies.ids.are_text = segments.has_text_ids();
  for (const RowRef& ref : rows) copies.ids.push_back(ref.id());
  if (rows.empty() || !segments.has_vectors()) return copies;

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
    auto row = static_cast<uint32_t>(member.hidden.empty() ? std::exchange(first, 0) : 0);
    for (; row < member.segment->rows(); ++row) {
      if (rows.size() == count) return rows;
      if (member.hides(row)) continue;
      if (first > 0) {
        --first;
      } else {
        rows.push_back({&member, row});
      }
    }
  }
  return rows;
}

}  // namespace nearfield
