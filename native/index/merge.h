// Joining segments of one model without encoding anything again. A graph is made here.
#pragma once

#include <optional>
#include <span>

#include "index/model.h"
#include "segment/gathered_rows.h"

namespace nearfield {

Buffer<uint8_t> merge_segments(const Model& model, std::span<const Bytes> inputs,
                               const Context& context);

// The live rows of these cells, if there are any, without their places in an import.
std::optional<Buffer<uint8_t>> merge_live_rows(const Model& model, const SegmentSet& segments,
                                               CellRange cells, const Context& context);

}  // namespace nearfield
