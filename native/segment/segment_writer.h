#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "base/serial.h"
#include "segment/gathered_column.h"
#include "segment/placement.h"
#include "segment/segment.h"

namespace nearfield {

// A section that is not a column, such as a graph.
struct Attachment {
  const char* name;
  size_t bytes;
  std::function<void(uint8_t* section)> write;
  // Only for the last.
  bool starts_page = false;
};

// A section of these values, which `owner` keeps alive.
template <typename T>
Attachment attachment_of(const char* name, std::shared_ptr<const void> owner, std::span<T> values) {
  return {name, values.size_bytes(), [owner = std::move(owner), values](uint8_t* section) {
            std::copy_n(byte_pointer(values.data()), values.size_bytes(), section);
          }};
}

// Lays rows out as a segment. The sources may differ in layout, element type and attributes.
class SegmentWriter {
 public:
  // Whether to store the order of the ids. The pieces of a run are only merged, so they go without.
  enum class IdOrder : uint8_t { omit, store };

  // `placements` is not empty and is in order of list. It and `sources` must outlive the writer.
  SegmentWriter(const SegmentShape& shape, std::span<const Columns> sources,
                std::span<const Placement> placements, IdOrder id_order);
  void attach(Attachment attachment);

  size_t file_bytes() const { return writer_.file_bytes(); }
  void write(uint8_t* file, const Context& context);

 private:
  void declare_attributes();
  void write_attribute(size_t column) const;
  void write_lists() const;
  void write_codes(size_t begin, size_t end) const;
  void write_terms(size_t begin, size_t end) const;
  void write_vectors(size_t begin, size_t end) const;
  void write_ids() const;
  void write_id_order() const;
  Id id_at(size_t row) const { return sources_[placements_[row].source].ids[placements_[row].row]; }

  SegmentShape shape_;
  std::span<const Columns> sources_;
  std::span<const Placement> placements_;
  ElementType element_type_;
  std::vector<GatheredColumn> attributes_;
  ByteWriter attribute_names_;
  std::vector<Attachment> attachments_;
  SectionWriter writer_;
};

}  // namespace nearfield
