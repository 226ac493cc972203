#include "segment/gathered_column.h"

#include <limits>
#include <map>
#include <utility>

namespace nearfield {

std::vector<GatheredColumn> GatheredColumn::plan(std::span<const AttributeColumns* const> sources,
                                                 std::span<const Placement> rows,
                                                 const Wanted& wanted) {
  std::map<std::string_view, GatheredColumn> by_name;
  for (size_t source = 0; source < sources.size(); ++source) {
    for (const AttributeColumn& column : *sources[source]) {
      if (!wanted(column.name)) continue;
      GatheredColumn& gathered = by_name[column.name];
      gathered.sources_.resize(sources.size());
      gathered.sources_[source] = &column;
    }
  }
  std::vector<GatheredColumn> columns;
  for (auto& [name, gathered] : by_name) {
    gathered.name_ = name;
    gathered.rows_ = rows;
    if (gathered.measure()) columns.push_back(std::move(gathered));
  }
  return columns;
}

bool GatheredColumn::measure() {
  bool has_values = false;
  for (const Placement& from : rows_) {
    const AttributeColumn* column = sources_[from.source];
    if (column == nullptr) continue;
    const Tag tag = column->tag(from.row);
    if (tag > Tag::strings) fail_damaged_attributes();
    has_values |= tag != Tag::none;
    if (has_text(tag)) text_bytes_ += column->text_of(from.row).size();
  }
  constexpr size_t kMostTextBytes = std::numeric_limits<uint32_t>::max();
  if (text_bytes_ > kMostTextBytes) {
    fail(ErrorCode::resource_exhausted, "attribute \"", name_, "\" has ", text_bytes_,
         " bytes of text in one segment or reply; the limit is ", kMostTextBytes);
  }
  return has_values;
}

void GatheredColumn::write(uint8_t* tags, uint64_t* values, char* text) const {
  size_t text_end = 0;
  for (const Placement& from : rows_) {
    const AttributeColumn* column = sources_[from.source];
    const Tag tag = column != nullptr ? column->tag(from.row) : Tag::none;
    *tags++ = static_cast<uint8_t>(tag);
    if (has_text(tag)) {
      const std::string_view piece = column->text_of(from.row);
      *values++ = text_end | piece.size() << 32;
      text_end += piece.copy(text + text_end, text_bytes_ - text_end);
    } else {
      *values++ = tag != Tag::none ? column->values[from.row] : 0;
    }
  }
}

}  // namespace nearfield
