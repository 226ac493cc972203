#include "filter/integer_set.h"

#include <algorithm>

namespace nearfield {
namespace {

// Bit i is `holds(words[i])`. It has no branch that depends on a word, and its bytes are made
// apart, so that they do not wait for each other.
template <typename Holds>
uint64_t test_all(std::span<const uint64_t> words, const Holds& holds) {
  if (words.size() < kWordRows) {
    return bits_where(low_bits(words.size()), [&](size_t i) { return holds(words[i]); });
  }
  uint64_t found = 0;
  for (size_t first = 0; first < kWordRows; first += 8) {
    uint64_t byte = 0;
#pragma GCC unroll 8
    for (size_t i = 1; i <= 8; ++i) byte += byte + (holds(words[first + 8 - i]) ? 1 : 0);
    found |= byte << first;
  }
  return found;
}

}  // namespace

IntegerSet IntegerSet::range(WideInteger low, WideInteger high, Domain domain) {
  low = std::max(low, domain.least);
  high = std::min(high, domain.greatest);
  IntegerSet set;
  if (low > high) return set;
  set.is_empty_ = false;
  set.low_ = static_cast<uint64_t>(low);
  set.width_ = static_cast<uint64_t>(high - low);
  return set;
}

IntegerSet IntegerSet::list(std::vector<WideInteger> values, Domain domain) {
  std::erase_if(values, [&](WideInteger v) { return v < domain.least || v > domain.greatest; });
  if (values.empty()) return {};
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
  IntegerSet set = range(values.front(), values.back(), domain);
  if (set.width_ == values.size() - 1) return set;

  // So that few words outside the list share a slot with one in it.
  constexpr size_t kSlotsPerValue = 64;
  constexpr size_t kMostSlots = size_t{1} << 24;
  set.slots_.resize(std::bit_ceil(std::min(kSlotsPerValue * values.size(), kMostSlots)));
  set.shift_ = 64 - std::countr_zero(set.slots_.size());
  // A narrow range is told apart by its low bits, and a wide one is hashed.
  const bool is_narrow = set.width_ < set.slots_.size();
  set.multiplier_ = is_narrow ? uint64_t{1} << set.shift_ : 0x9e3779b97f4a7c15;
  for (const WideInteger value : values) {
    set.slots_[set.slot_of(static_cast<uint64_t>(value))] = 1;
    if (!is_narrow) set.words_.push_back(static_cast<uint64_t>(value));
  }
  std::ranges::sort(set.words_);
  return set;
}

uint64_t IntegerSet::find(std::span<const uint64_t> words, uint64_t among) const {
  if (is_empty_) return 0;
  among &= ~test_all(words, [this](uint64_t word) { return width_ < word - low_; });
  if (slots_.empty() || among == 0) return among;
  among &= test_all(words, [this](uint64_t word) { return slots_[slot_of(word)] != 0; });
  if (words_.empty()) return among;
  return bits_where(among, [&](size_t i) { return std::ranges::binary_search(words_, words[i]); });
}

}  // namespace nearfield
