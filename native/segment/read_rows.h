#pragma once

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "segment/segment_set.h"

namespace nearfield {

// What is copied of a row, besides its id.
struct RowParts {
  bool vectors = true;
  // Their names. Without a list, all of them.
  std::optional<std::vector<std::string>> attributes = std::nullopt;
};

// An `AttributeColumn` with storage of its own.
struct AttributeCopy {
  std::string name;
  std::vector<uint8_t> tags;
  std::vector<uint64_t> values;
  std::string text;

  AttributeColumn view() const { return {name, tags, values, text}; }
};

// Stored rows, copied out.
struct RowCopies {
  IdList ids;
  ElementType type = ElementType::float32;
  // Empty if the segments keep no original vectors.
  Buffer<uint8_t> vectors;
  // The columns in which one of the rows has a value, in order of name.
  std::vector<AttributeCopy> attributes;
};

// Vectors come in the rows' own type if they share one, and otherwise as float32.
RowCopies copy_rows(std::span<const RowRef> rows, const SegmentSet& segments,
                    const RowParts& parts = {});

// Up to `count` live rows, from the `first`-th live one on, in stored order.
std::vector<RowRef> live_rows(const SegmentSet& segments, size_t first, size_t count);

}  // namespace nearfield
