#pragma once

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "filter/filter.h"
#include "filter/number_sets.h"

namespace nearfield {

// One test of a filter, ready to be put to 64 rows at a time.
class Condition {
 public:
  // `test` must outlive it.
  explicit Condition(const Filter& test);

  // Clears the bits of the rows that fail. Bit i of `rows[w]` is row `first_row` + 64w + i.
  void narrow(const Columns& columns, size_t first_row, std::span<uint64_t> rows) const;

 private:
  // Each gives the bits i of `among` for which row `first` + i passes.
  uint64_t test_ids(const Ids& ids, size_t first, uint64_t among) const;
  uint64_t test_attribute(const AttributeColumn* column, size_t first, uint64_t among) const;
  // Likewise before negation, for rows that all have this tag.
  uint64_t test_values(const AttributeColumn& column, Tag tag, size_t first, uint64_t among) const;

  uint64_t with_negation(uint64_t holds, uint64_t among) const {
    return test_->negated ? among & ~holds : holds;
  }
  bool holds_for_text(std::string_view text) const;
  bool holds_for_list(std::string_view list) const;

  const Filter* test_;
  // What a row must have for the test, or its negation, to pass.
  std::vector<Tag> tags_;
  NumberSets numbers_;
  // By length and then by bytes, so that a search seldom reads any.
  std::vector<std::string_view> texts_;
};

}  // namespace nearfield
