#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>

#include "base/types.h"
#include "kernels/kernels.h"
#include "segment/attributes.h"
#include "segment/code_layout.h"
#include "segment/ids.h"
#include "segment/section_file.h"

namespace nearfield {

// Everything that is stored for each row. What an index does not have is null.
struct Columns {
  CodeLayout layout;
  const uint8_t* codes = nullptr;
  // The part of a row's L2 score that no query changes. Padded like the codes.
  const float* terms = nullptr;
  // Row-major bytes.
  Rows refine_codes;
  // The original vectors.
  Rows vectors;
  Ids ids;
  // Each row's place in its import, which decides between rows of one id.
  const uint64_t* input_rows = nullptr;
  AttributeColumns attributes;
};

// What a model requires of its segments.
struct SegmentShape {
  uint32_t model_checksum = 0;
  size_t dimension = 0;
  size_t cell_count = 0;
  CodeLayout layout;
  bool has_terms = false;
  size_t refine_bytes = 0;
  bool needs_vectors = false;
};

// The rows of some cells, in order of cell. Immutable, and used in place.
//
// Construction checks sizes, and the checksums of the small sections that are used as offsets. The
// rest is read unchecked: damage there gives wrong hits until `verify` finds it, but never a crash.
class Segment {
 public:
  // `owner` keeps `bytes` alive.
  Segment(Bytes bytes, std::shared_ptr<const void> owner, const SegmentShape& shape);
  static std::shared_ptr<const Segment> copy(Bytes bytes, const SegmentShape& shape);
  static std::shared_ptr<const Segment> map(const std::string& path, const SegmentShape& shape);

  size_t rows() const { return columns_.ids.size(); }
  const Columns& columns() const { return columns_; }
  const SectionFile& file() const { return file_; }

  // The cells that have rows here, in rising order, and where the list of each ends.
  std::span<const uint32_t> cells() const { return cells_; }
  std::span<const uint32_t> list_ends() const { return list_ends_; }
  RowRange list(size_t index) const {
    return {index > 0 ? list_ends_[index - 1] : 0, list_ends_[index]};
  }
  // Empty if the cell has no rows here.
  RowRange list_of(uint32_t cell) const;
  uint32_t cell_of(size_t row) const;

  // The row with the `rank`-th lowest id.
  uint32_t row_by_id(size_t rank) const {
    if (rank >= id_order_.size() || id_order_[rank] >= rows()) fail_id_order();
    return id_order_[rank];
  }

  // What searches read again and again: all but the ids, the attributes, and original vectors that
  // only exact searches use.
  size_t hot_bytes() const;

 private:
  void read_lists(size_t rows, size_t cell_count);
  [[noreturn]] static void fail_id_order();

  std::shared_ptr<const void> owner_;
  SectionFile file_;
  Columns columns_;
  std::span<const uint32_t> cells_;
  std::span<const uint32_t> list_ends_;
  std::span<const uint32_t> id_order_;
  bool vectors_are_hot_;
};

}  // namespace nearfield
