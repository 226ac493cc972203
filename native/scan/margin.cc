#include "scan/margin.h"

#include <array>
#include <bit>

namespace nearfield {
namespace {

constexpr uint32_t kFloatSign = uint32_t{1} << 31;

// Keys are in the order of their scores.
uint32_t key_of_score(float score) {
  const auto bits = std::bit_cast<uint32_t>(score);
  return (bits & kFloatSign) != 0 ? ~bits : bits | kFloatSign;
}

float score_of_key(uint32_t key) {
  return std::bit_cast<float>((key & kFloatSign) != 0 ? key ^ kFloatSign : ~key);
}

// Scores have too many values for a bin each, so a histogram finds one byte of the answer at a
// time.
float kth_by_histogram(std::span<const float> scores, size_t k) {
  uint32_t known = 0;
  for (int shift = 24; shift >= 0; shift -= 8) {
    std::array<uint32_t, 256> bins = {};
    for (const float score : scores) {
      const uint32_t bin = (key_of_score(score) ^ known) >> shift;
      if (bin < bins.size()) ++bins[bin];
    }
    uint32_t bin = 0;
    for (; bins[bin] < k; ++bin) k -= bins[bin];
    known |= bin << shift;
  }
  return score_of_key(known);
}

}  // namespace

void keep_within_margin(Candidates& rows, size_t k, float margin) {
  if (rows.size > k) rows.keep_at_most(kth_by_histogram({rows.scores, rows.size}, k) + margin);
}

}  // namespace nearfield
