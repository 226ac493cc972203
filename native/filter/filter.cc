#include "filter/filter.h"

#include <algorithm>
#include <array>
#include <cstring>
#include <optional>

#include "filter/condition.h"

namespace nearfield {
namespace {

// A tree is walked once for each slice of this many words, so its sets of rows stay in the cache.
constexpr size_t kSliceWords = 64;
using Slice = std::array<uint64_t, kSliceWords>;

class Node {
 public:
  explicit Node(const Filter& filter) : needs_all_(filter.kind == Filter::Kind::all) {
    if (!needs_all_ && filter.kind != Filter::Kind::any) condition_.emplace(filter);
    children_.reserve(filter.children.size());
    for (const Filter& child : filter.children) children_.emplace_back(child);
  }

  // Clears the bits of the rows that fail. Rows whose fate is known are not looked at again.
  void narrow(const Columns& columns, size_t first_row, Slice& rows) const {
    if (condition_) {
      condition_->narrow(columns, first_row, rows);
    } else if (needs_all_) {
      for (const Node& child : children_) child.narrow(columns, first_row, rows);
    } else {
      Slice failed = rows;
      for (const Node& child : children_) {
        Slice passed = failed;
        child.narrow(columns, first_row, passed);
        for (size_t word = 0; word < kSliceWords; ++word) failed[word] &= ~passed[word];
      }
      for (size_t word = 0; word < kSliceWords; ++word) rows[word] &= ~failed[word];
    }
  }

 private:
  bool needs_all_;
  std::optional<Condition> condition_;
  std::vector<Node> children_;
};

RowMask failing_rows(const Member& member, const Node& root, const Context& context) {
  if (member.live_rows == 0) return {};
  const RowRange all = member.all_rows();
  const size_t words = ceil_div(all.end, kWordRows);
  RowMask failing(4 * words);
  uint64_t any_failed = 0;
  for (size_t first = 0; first < words; first += kSliceWords) {
    context.throw_if_cancelled();
    const size_t count = std::min(kSliceWords, words - first);
    Slice live = {};
    for (size_t word = 0; word < count; ++word) live[word] = member.live_bits(first + word, all);
    Slice passed = live;
    root.narrow(member.segment->columns(), first * kWordRows, passed);
    for (size_t word = 0; word < count; ++word) {
      const uint64_t failed = live[word] & ~passed[word];
      any_failed |= failed;
      std::memcpy(&failing[4 * (first + word)], &failed, sizeof failed);
    }
  }
  failing.resize(any_failed != 0 ? ceil_div(all.end, 16) : 0);
  return failing;
}

}  // namespace

WideInteger parse_integer(std::string_view decimal) {
  const bool is_negative = decimal.starts_with('-');
  const std::string_view digits = decimal.substr(is_negative ? 1 : 0);
  if (digits.empty() || digits.size() > 37 ||
      digits.find_first_not_of("0123456789") != std::string_view::npos) {
    fail(ErrorCode::invalid_argument, "an integer in a filter must have 1 to 37 digits");
  }
  WideInteger value = 0;
  for (const char digit : digits) value = 10 * value + (digit - '0');
  return is_negative ? -value : value;
}

void apply_filter(SegmentSet& segments, const Filter& filter, const Context& context) {
  const Node root(filter);
  segments.hide_more(context,
                     [&](const Member& member) { return failing_rows(member, root, context); });
}

}  // namespace nearfield
