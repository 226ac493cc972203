#include "filter/condition.h"

#include <algorithm>
#include <array>
#include <cstring>

namespace nearfield {
namespace {

using Kind = Filter::Kind;

struct ByLengthThenBytes {
  bool operator()(std::string_view a, std::string_view b) const {
    return a.size() != b.size() ? a.size() < b.size() : a < b;
  }
};

template <typename T>
std::span<const T> word_of(std::span<const T> rows, size_t first) {
  return rows.subspan(first, std::min(kWordRows, rows.size() - first));
}

// Bit i says whether `tags[i]` is `tag`.
uint64_t rows_tagged(std::span<const uint8_t> tags, Tag tag) {
  if (tags.size() < kWordRows) {
    return bits_where(low_bits(tags.size()), [&](size_t i) { return Tag{tags[i]} == tag; });
  }
  constexpr uint64_t kOnes = 0x0101010101010101;
  std::array<uint64_t, 8> differences;
  std::memcpy(differences.data(), tags.data(), kWordRows);
  uint64_t any_differs = 0;
  for (uint64_t& eight : differences) {
    eight ^= kOnes * static_cast<uint8_t>(tag);
    any_differs |= eight;
  }
  if (any_differs == 0) return ~uint64_t{0};
  uint64_t differing = 0;
  for (size_t i = 0; i < differences.size(); ++i) {
    // The sum carries into the top bit of each byte that is not 0; the product collects those bits.
    const uint64_t tops = ((differences[i] & 0x7f * kOnes) + 0x7f * kOnes) | differences[i];
    differing |= ((tops >> 7 & kOnes) * 0x0102040810204080 >> 56) << 8 * i;
  }
  return ~differing;
}

template <typename... Types>
bool has_value_of(const Filter& test) {
  return std::ranges::any_of(test.values, [](const FilterValue& value) {
    return (std::holds_alternative<Types>(value) || ...);
  });
}

std::vector<Tag> comparable_tags(const Filter& test) {
  if (test.values.empty())
    return {Tag::integer, Tag::real, Tag::boolean, Tag::string, Tag::strings};
  std::vector<Tag> tags;
  if (test.kind != Kind::contains) {
    if (has_value_of<WideInteger, double>(test)) tags = {Tag::integer, Tag::real};
    if (has_value_of<bool>(test)) tags.push_back(Tag::boolean);
  }
  if (has_value_of<std::string>(test)) {
    tags.push_back(test.kind == Kind::contains ? Tag::strings : Tag::string);
  }
  return tags;
}

}  // namespace

Condition::Condition(const Filter& test)
    : test_(&test), tags_(comparable_tags(test)), numbers_(test) {
  if (test.kind != Kind::in && test.values.size() != (test.kind == Kind::null ? 0 : 1)) {
    fail(ErrorCode::invalid_argument, "a test of \"", test.column,
         "\" has the wrong number of values");
  }
  for (const FilterValue& value : test.values) {
    if (const auto* text = std::get_if<std::string>(&value)) texts_.emplace_back(*text);
  }
  std::ranges::sort(texts_, ByLengthThenBytes());
}

void Condition::narrow(const Columns& columns, size_t first_row, std::span<uint64_t> rows) const {
  const bool is_id = test_->column == "id";
  const AttributeColumn* column = find_column(columns.attributes, test_->column);
  for (size_t word = 0; word < rows.size(); ++word) {
    if (rows[word] == 0) continue;
    const size_t first = first_row + word * kWordRows;
    rows[word] = is_id ? test_ids(columns.ids, first, rows[word])
                       : test_attribute(column, first, rows[word]);
  }
}

uint64_t Condition::test_ids(const Ids& ids, size_t first, uint64_t among) const {
  if (std::ranges::count(tags_, ids.are_text ? Tag::string : Tag::integer) == 0) return 0;
  // With `null` there are no values, so no id is among them.
  if (ids.are_text) {
    const auto holds = [&](size_t i) { return holds_for_text(ids[first + i].text); };
    return with_negation(bits_where(among, holds), among);
  }
  std::array<uint64_t, kWordRows> widened;
  const std::span<const uint64_t> numbers =
      ids.short_numbers.empty()
          ? word_of(ids.numbers, first)
          : std::span(widened.begin(),
                      std::ranges::copy(word_of(ids.short_numbers, first), widened.begin()).out);
  return with_negation(numbers_.ids.find(numbers, among), among);
}

uint64_t Condition::test_attribute(const AttributeColumn* column, size_t first,
                                   uint64_t among) const {
  if (column == nullptr) return test_->kind == Kind::null ? with_negation(among, among) : 0;
  const std::span<const uint8_t> tags = word_of(column->tags, first);
  if (test_->kind == Kind::null) return with_negation(among & rows_tagged(tags, Tag::none), among);
  uint64_t passed = 0;
  for (const Tag tag : tags_) {
    const uint64_t tagged = among & rows_tagged(tags, tag);
    if (tagged != 0) passed |= with_negation(test_values(*column, tag, first, tagged), tagged);
    among &= ~tagged;
    if (among == 0) break;
  }
  return passed;
}

uint64_t Condition::test_values(const AttributeColumn& column, Tag tag, size_t first,
                                uint64_t among) const {
  const std::span<const uint64_t> values = word_of(column.values, first);
  switch (tag) {
    case Tag::integer:
      return numbers_.integers.find(values, among);
    case Tag::boolean:
      return numbers_.booleans.find(values, among);
    case Tag::real: {
      std::array<uint64_t, kWordRows> ordered;
      std::ranges::transform(values, ordered.begin(), [](uint64_t v) { return ordered_bits(v); });
      return numbers_.reals.find({ordered.data(), values.size()}, among);
    }
    case Tag::string:
      return bits_where(among, [&](size_t i) { return holds_for_text(column.text_of(first + i)); });
    default:
      return bits_where(among, [&](size_t i) { return holds_for_list(column.text_of(first + i)); });
  }
}

bool Condition::holds_for_text(std::string_view text) const {
  if (test_->kind == Kind::less) return text < texts_[0];
  if (test_->kind == Kind::greater) return text > texts_[0];
  if (texts_.size() == 1) return text == texts_[0];
  return std::ranges::binary_search(texts_, text, ByLengthThenBytes());
}

bool Condition::holds_for_list(std::string_view list) const {
  while (!list.empty()) {
    uint32_t length = 0;
    if (list.size() < sizeof length) fail_damaged_attributes();
    std::memcpy(&length, list.data(), sizeof length);
    list.remove_prefix(sizeof length);
    if (list.size() < length) fail_damaged_attributes();
    if (holds_for_text(list.substr(0, length))) return true;
    list.remove_prefix(length);
  }
  return false;
}

}  // namespace nearfield
