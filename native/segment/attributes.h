// Attributes by column, in the form that packages/common/src/attributes.ts gives them.
#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "segment/section_file.h"

namespace nearfield {

// What a row has in a column. These numbers are stored.
enum class Tag : uint8_t { none = 0, integer = 1, real = 2, boolean = 3, string = 4, strings = 5 };

constexpr bool has_text(Tag tag) { return tag == Tag::string || tag == Tag::strings; }

[[noreturn]] void fail_damaged_attributes();

// A view of one column. Its tags and its places in `text` may be damaged.
struct AttributeColumn {
  std::string name;
  std::span<const uint8_t> tags;
  // An int64, the bits of a double, 0 or 1, or an offset in `text` with a length in the high half.
  std::span<const uint64_t> values;
  // A list is its strings end to end, each after its length as a uint32.
  std::string_view text;

  Tag tag(size_t row) const { return static_cast<Tag>(tags[row]); }
  bool holds_place(uint64_t place) const {
    return (place & 0xffffffff) + (place >> 32) <= text.size();
  }
  std::string_view text_of(size_t row) const {
    const uint64_t place = values[row];
    if (!holds_place(place)) fail_damaged_attributes();
    return {text.data() + (place & 0xffffffff), place >> 32};
  }
};

using AttributeColumns = std::vector<AttributeColumn>;

// Null if there is none of that name.
const AttributeColumn* find_column(const AttributeColumns& columns, std::string_view name);

// Refuses a caller's columns unless they have distinct names and `rows` well-formed rows.
void check_attributes(const AttributeColumns& columns, size_t rows);

// The sections of a segment: one with the names, and three for each column.
constexpr const char* kAttributeNamesSection = "attributes";
struct AttributeSections {
  explicit AttributeSections(size_t column);

  std::string tags;
  std::string values;
  std::string text;
};

// Touches only the names.
AttributeColumns read_attributes(const SectionFile& file, size_t rows);

}  // namespace nearfield
