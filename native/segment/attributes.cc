#include "segment/attributes.h"

#include <algorithm>

#include "base/serial.h"

namespace nearfield {

void fail_damaged_attributes() {
  fail(ErrorCode::data_loss, "a segment's attributes are damaged; run verify");
}

const AttributeColumn* find_column(const AttributeColumns& columns, std::string_view name) {
  const auto found = std::ranges::find(columns, name, &AttributeColumn::name);
  return found != columns.end() ? &*found : nullptr;
}

void check_attributes(const AttributeColumns& columns, size_t rows) {
  for (const AttributeColumn& column : columns) {
    bool fits = column.tags.size() == rows && column.values.size() == rows &&
                find_column(columns, column.name) == &column;
    for (size_t row = 0; fits && row < rows; ++row) {
      fits = column.tag(row) < Tag::string ||
             (has_text(column.tag(row)) && column.holds_place(column.values[row]));
    }
    if (!fits) {
      fail(ErrorCode::invalid_argument, "attribute \"", column.name,
           "\" is given twice, or is not a well-formed column of ", rows, " rows");
    }
  }
}

AttributeSections::AttributeSections(size_t column)
    : tags("tags." + std::to_string(column)),
      values("values." + std::to_string(column)),
      text("text." + std::to_string(column)) {}

AttributeColumns read_attributes(const SectionFile& file, size_t rows) {
  AttributeColumns columns;
  if (!file.has(kAttributeNamesSection)) return columns;
  ByteReader names(file.verified_section(kAttributeNamesSection));
  while (names.remaining() > 0) {
    const AttributeSections sections(columns.size());
    columns.push_back({std::string(names.get_text()), file.array<uint8_t>(sections.tags, rows),
                       file.array<uint64_t>(sections.values, rows),
                       as_text(file.section(sections.text))});
  }
  return columns;
}

}  // namespace nearfield
