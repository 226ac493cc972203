#include "filter/number_sets.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

namespace nearfield {
namespace {

constexpr IntegerSet::Domain kSigned = {std::numeric_limits<int64_t>::min(),
                                        std::numeric_limits<int64_t>::max()};
constexpr IntegerSet::Domain kUnsigned = {0, std::numeric_limits<uint64_t>::max()};

// The words from `first` to `last` equal a value. If none does, `last` is the word below it and
// `first` the word above.
struct Equals {
  WideInteger first;
  WideInteger last;
};

Equals among_integers(double value) {
  value = std::clamp(value, -0x1p65, 0x1p65);
  return {static_cast<WideInteger>(std::ceil(value)), static_cast<WideInteger>(std::floor(value))};
}

Equals among_reals(double value) {
  if (value == 0) return {-1, 0};
  const auto word = static_cast<int64_t>(ordered_bits(std::bit_cast<uint64_t>(value)));
  return {word, word};
}

Equals among_reals(WideInteger value) {
  const auto nearest = static_cast<double>(value);
  Equals equals = among_reals(nearest);
  if (static_cast<WideInteger>(nearest) < value) ++equals.first;
  if (static_cast<WideInteger>(nearest) > value) --equals.last;
  return equals;
}

IntegerSet make_set(Filter::Kind kind, const std::vector<Equals>& values,
                    IntegerSet::Domain domain) {
  if (values.empty()) return {};
  if (kind == Filter::Kind::less) {
    return IntegerSet::range(domain.least, values[0].first - 1, domain);
  }
  if (kind == Filter::Kind::greater) {
    return IntegerSet::range(values[0].last + 1, domain.greatest, domain);
  }
  std::vector<WideInteger> words;
  for (const Equals& equals : values) {
    for (WideInteger word = equals.first; word <= equals.last; ++word) words.push_back(word);
  }
  return IntegerSet::list(std::move(words), domain);
}

}  // namespace

NumberSets::NumberSets(const Filter& test) {
  std::vector<Equals> as_integers;
  std::vector<Equals> as_reals;
  std::vector<Equals> as_booleans;
  for (const FilterValue& value : test.values) {
    if (const auto* integer = std::get_if<WideInteger>(&value)) {
      as_integers.push_back({*integer, *integer});
      as_reals.push_back(among_reals(*integer));
    } else if (const auto* real = std::get_if<double>(&value)) {
      if (std::isnan(*real)) fail(ErrorCode::invalid_argument, "a filter cannot compare with NaN");
      as_integers.push_back(among_integers(*real));
      as_reals.push_back(among_reals(*real));
    } else if (const auto* boolean = std::get_if<bool>(&value)) {
      as_booleans.push_back({*boolean ? 1 : 0, *boolean ? 1 : 0});
    }
  }
  integers = make_set(test.kind, as_integers, kSigned);
  ids = make_set(test.kind, as_integers, kUnsigned);
  reals = make_set(test.kind, as_reals, kSigned);
  booleans = make_set(test.kind, as_booleans, kUnsigned);
}

}  // namespace nearfield
