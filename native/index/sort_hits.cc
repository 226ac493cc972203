#include "index/sort_hits.h"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>

#include "scan/many_ties.h"

namespace nearfield {
namespace {

// Rises with the score. Adding zero makes -0 and +0 one key.
uint32_t key_of(float score) {
  const auto bits = std::bit_cast<uint32_t>(score + 0.0F);
  return bits >> 31 != 0 ? ~bits : bits | 0x80000000U;
}

void radix_sort_by_score(std::vector<ScoredRow>& hits) {
  std::vector<ScoredRow> sorted(hits.size());
  for (unsigned shift = 0; shift < 32; shift += 8) {
    const auto digit = [shift](const ScoredRow& hit) { return key_of(hit.score) >> shift & 0xff; };
    std::array<uint32_t, 257> starts = {};
    for (const ScoredRow& hit : hits) ++starts[digit(hit) + 1];
    std::partial_sum(starts.begin(), starts.end(), starts.begin());
    for (const ScoredRow& hit : hits) sorted[starts[digit(hit)]++] = hit;
    hits.swap(sorted);
  }
}

}  // namespace

void sort_hits(std::vector<ScoredRow>& hits, const SegmentSet& rows) {
  // From here on, a comparison sort loses more to mispredicted branches than four passes cost.
  constexpr size_t kLeastForRadix = 96;
  if (hits.size() < kLeastForRadix) {
    std::ranges::sort(hits, ByScoreThenId{rows});
    return;
  }
  radix_sort_by_score(hits);
  for (auto first = hits.begin(); first != hits.end();) {
    const auto differs = [score = first->score](const ScoredRow& hit) {
      return hit.score != score;
    };
    const auto end = std::find_if(first + 1, hits.end(), differs);
    const auto ties = static_cast<size_t>(end - first);
    if (ties > kFewTies) {
      std::sort(first, end, ByScoreThenMappedId{rows});
    } else if (ties > 1) {
      std::sort(first, end, ByScoreThenId{rows});
    }
    first = end;
  }
}

}  // namespace nearfield
