#pragma once

#include <functional>
#include <span>
#include <string_view>
#include <vector>

#include "segment/attributes.h"
#include "segment/placement.h"

namespace nearfield {

// One attribute of rows from several sources, measured and ready to be copied with only their text.
class GatheredColumn {
 public:
  using Wanted = std::function<bool(std::string_view name)>;

  // The wanted columns in which one of the rows has a value, in order of name. The sources and the
  // rows must outlive them.
  static std::vector<GatheredColumn> plan(std::span<const AttributeColumns* const> sources,
                                          std::span<const Placement> rows, const Wanted& wanted);

  std::string_view name() const { return name_; }
  size_t text_bytes() const { return text_bytes_; }
  void write(uint8_t* tags, uint64_t* values, char* text) const;

 private:
  // Returns whether any row has a value.
  bool measure();

  std::string_view name_;
  std::span<const Placement> rows_;
  // Null for a source without this column.
  std::vector<const AttributeColumn*> sources_;
  size_t text_bytes_ = 0;
};

}  // namespace nearfield
