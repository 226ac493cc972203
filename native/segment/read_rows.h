#pragma once

#include <span>
#include <vector>

#include "segment/segment_set.h"

namespace nearfield {

// Stored rows, copied out.
struct RowCopies {
  IdList ids;
  ElementType type = ElementType::float32;
  // Empty if the segments keep no original vectors.
  Buffer<uint8_t> vectors;
};

// In the rows' own type if they share one, and otherwise as float32.
RowCopies copy_rows(std::span<const RowRef> rows, const SegmentSet& segments);

// Up to `count` live rows, from the `first`-th live one on, in stored order.
std::vector<RowRef> live_rows(const SegmentSet& segments, size_t first, size_t count);

}  // namespace nearfield
