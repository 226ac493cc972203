// A filter as packages/common/src/filter-tree.ts defines it, and how it is applied.
#pragma once

#include <cstdint>
#include <string>
#include <variant>
#include <vector>

#include "segment/segment_set.h"

namespace nearfield {

// Holds every int64 and every uint64.
using WideInteger = __int128;
using FilterValue = std::variant<WideInteger, double, bool, std::string>;

// Reads a sign and up to 37 digits.
WideInteger parse_integer(std::string_view decimal);

struct Filter {
  enum class Kind : uint8_t { all, any, in, less, greater, contains, null };

  Kind kind = Kind::all;
  // Of `all` and `any`.
  std::vector<Filter> children = {};
  // Of the others: an attribute, or `id`.
  std::string column = {};
  std::vector<FilterValue> values = {};
  // A row with no value of a type in `values` passes neither a test nor its negation.
  bool negated = false;
};

// Hides the rows that fail the filter.
void apply_filter(SegmentSet& segments, const Filter& filter, const Context& context);

}  // namespace nearfield
