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
#include "segment/list_table.h"
#include "segment/section_file.h"

namespace nearfield {

class MappedFile;

// A graph's links, or a graph whose nodes are read from disk one block at a time.
constexpr const char* kLinksSection = "links";
constexpr const char* kBlocksSection = "blocks";

// Everything that is stored for each row. What an index does not have is null.
struct Columns {
  CodeLayout layout;
  const uint8_t* codes = nullptr;
  // The part of a row's L2 score that no query changes. Padded like the codes.
  const float* terms = nullptr;
  // In place of `terms`: the nearest of the model's 256 levels.
  const uint8_t* term_codes = nullptr;
  // Where each row's anchor is along its list's line. Padded too.
  const uint8_t* lambdas = nullptr;
  // Row-major bytes.
  Rows refine_codes;
  // The original vectors.
  Rows vectors;
  Ids ids;
  // Each row's place in its import, which decides between rows of one id.
  const uint64_t* input_rows = nullptr;
  AttributeColumns attributes;
};

enum class TermKind : uint8_t { none, floats, bytes };

// What a model requires of its segments.
struct SegmentShape {
  uint32_t model_checksum = 0;
  size_t dimension = 0;
  size_t cell_count = 0;
  // Lists in a cell.
  size_t groups = 1;
  CodeLayout layout;
  TermKind terms = TermKind::none;
  bool has_lambdas = false;
  size_t refine_bytes = 0;
  bool needs_vectors = false;

  // Of a row, besides its id and its original vector.
  size_t code_bytes() const {
    return layout.code_bytes + refine_bytes + (has_lambdas ? 1 : 0) +
           (terms == TermKind::floats ? sizeof(float) : 0) + (terms == TermKind::bytes ? 1 : 0);
  }
};

// The rows of some cells, in order of list. Immutable, and used in place.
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

  const ListTable& lists() const { return lists_; }
  // If so, rows with close numbers mostly lie close together.
  bool has_graph() const { return file_.has(kLinksSection) || file_.has(kBlocksSection); }
  // A part of the section of blocks. A file's is read into `scratch`, and not through its mapping.
  const uint8_t* read_block(Bytes block, uint8_t* scratch) const;

  // For a few scattered rows. A graph on disk reads a number from its file, as it does its blocks:
  // through the mapping, searches would in the end make all the ids resident.
  Id id(size_t row) const { return mapped_ == nullptr ? columns_.ids[row] : read_id(row); }

  // The row with the `rank`-th lowest id.
  uint32_t row_by_id(size_t rank) const {
    if (rank >= id_order_.size() || id_order_[rank] >= rows()) fail_id_order();
    return id_order_[rank];
  }

  // What searches read again and again: all but the ids, the attributes, and original vectors that
  // only exact searches use. A graph on disk reads nothing often.
  size_t hot_bytes() const;

 private:
  [[noreturn]] static void fail_id_order();
  Id read_id(size_t row) const;

  std::shared_ptr<const void> owner_;
  const MappedFile* mapped_ = nullptr;
  SectionFile file_;
  Columns columns_;
  ListTable lists_;
  std::span<const uint32_t> id_order_;
  bool vectors_are_hot_;
};

}  // namespace nearfield
