#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "segment/segment.h"

namespace nearfield {

// One row of a new segment: its cell, and where its columns come from.
struct Placement {
  uint32_t cell;
  uint32_t source;
  uint32_t row;
};

// Lays rows out as a segment. The sources have the same columns, in any layout and element type.
class SegmentWriter {
 public:
  // Whether to store the order of the ids. The pieces of a run are only merged, so they go without.
  enum class IdOrder : uint8_t { omit, store };

  // `placements` is not empty and is in order of cell. It and `sources` must outlive the writer.
  SegmentWriter(const SegmentShape& shape, std::span<const Columns> sources,
                std::span<const Placement> placements, IdOrder id_order);

  size_t file_bytes() const { return writer_.file_bytes(); }
  void write(uint8_t* file, const Context& context);

 private:
  void write_lists() const;
  void write_codes(size_t begin, size_t end) const;
  void write_vectors(size_t begin, size_t end) const;
  void write_ids() const;
  void write_id_order() const;
  Id id_at(size_t row) const { return sources_[placements_[row].source].ids[placements_[row].row]; }

  SegmentShape shape_;
  std::span<const Columns> sources_;
  std::span<const Placement> placements_;
  ElementType element_type_;
  SectionWriter writer_;
};

// Joins segments of one model. Within a list, rows keep the order of the inputs.
Buffer<uint8_t> merge_segments(std::span<const Bytes> inputs, const SegmentShape& shape,
                               const Context& context);

}  // namespace nearfield
