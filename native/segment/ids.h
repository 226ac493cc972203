#pragma once

#include <compare>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "base/error.h"

namespace nearfield {

// A number with no text, or a text with the number 0. Texts are ordered by their UTF-8 bytes.
struct Id {
  uint64_t number = 0;
  std::string_view text;

  auto operator<=>(const Id&) const = default;
};

// A view of the ids of consecutive rows.
struct Ids {
  bool are_text = false;
  // The ids, or where each text ends in `text`.
  std::span<const uint64_t> numbers;
  std::string_view text;
  // In place of `numbers`, in a segment whose ids all fit.
  std::span<const uint32_t> short_numbers = {};

  size_t size() const { return numbers.size() + short_numbers.size(); }

  Id operator[](size_t row) const {
    if (!short_numbers.empty()) return {short_numbers[row], {}};
    if (!are_text) return {numbers[row], {}};
    const uint64_t begin = row > 0 ? numbers[row - 1] : 0;
    if (begin > numbers[row] || numbers[row] > text.size()) {
      fail(ErrorCode::data_loss, "a segment's ids are damaged; run verify");
    }
    return {0, text.substr(begin, numbers[row] - begin)};
  }
};

// Ids with storage of their own.
struct IdList {
  bool are_text = false;
  std::vector<uint64_t> numbers;
  std::string text;

  void push_back(const Id& id) {
    if (are_text) text += id.text;
    numbers.push_back(are_text ? text.size() : id.number);
  }
  Ids view() const { return {are_text, numbers, text}; }
};

}  // namespace nearfield
