// Joining segments of one model without encoding anything again. Within a list, rows keep the order
// of the sources. Every source that gives a row is first compared with its checksums.
#pragma once

#include <optional>
#include <span>

#include "segment/segment_set.h"

namespace nearfield {

Buffer<uint8_t> merge_segments(std::span<const Bytes> inputs, const SegmentShape& shape,
                               const Context& context);

struct CellRange {
  size_t first;
  size_t end;
};

// The live rows of these cells, if there are any, without their places in an import.
std::optional<Buffer<uint8_t>> merge_live_rows(const SegmentSet& segments, CellRange cells,
                                               const SegmentShape& shape, const Context& context);

}  // namespace nearfield
