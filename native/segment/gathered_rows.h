#pragma once

#include <span>
#include <vector>

#include "segment/placement.h"
#include "segment/segment_set.h"

namespace nearfield {

struct CellRange {
  size_t first;
  size_t end;
};

// The rows of a segment that is to be written, where they are now.
struct GatheredRows {
  std::vector<const Segment*> segments;
  // The columns of each of those.
  std::vector<Columns> sources;
  // In order of list.
  std::vector<Placement> placements;
};

// The type that their original vectors will be stored in.
ElementType vector_type_of(const GatheredRows& rows);

// Within a list, rows keep the order of the members. Every member that gives a row is first
// compared with its checksums.
GatheredRows gather_live_rows(std::span<const Member> members, CellRange cells,
                              const Context& context);

}  // namespace nearfield
