#include "index/code_budget.h"

#include <algorithm>
#include <cmath>

#include "base/error.h"
#include "partition/probes.h"

namespace nearfield {

float limit_for_budget(std::span<ListSize> lists, double budget) {
  float limit = kNoLimit;
  while (!lists.empty()) {
    const size_t middle = lists.size() / 2;
    std::ranges::nth_element(lists, lists.begin() + static_cast<ptrdiff_t>(middle), {},
                             &ListSize::rank);
    uint64_t rows = 0;
    for (const ListSize& list : lists.first(middle + 1)) rows += list.live_rows;
    if (static_cast<double>(rows) >= budget) {
      limit = lists[middle].rank;
      lists = lists.first(middle);
    } else {
      budget -= static_cast<double>(rows);
      lists = lists.subspan(middle + 1);
    }
  }
  return limit;
}

std::vector<float> limits_for_budget(std::span<const PartialTally> parts, size_t query_count,
                                     double budget) {
  std::vector<std::vector<ListSize>> lists(query_count);
  for (const PartialTally& part : parts) {
    const bool fits =
        part.offsets.size() == part.queries.size() + 1 && std::ranges::is_sorted(part.offsets) &&
        part.offsets.back() == part.lists.size() &&
        std::ranges::all_of(part.queries, [&](uint32_t query) { return query < query_count; }) &&
        std::ranges::none_of(part.lists, [](ListSize list) { return std::isnan(list.rank); });
    if (!fits) fail(ErrorCode::internal, "a shard's count of rows does not fit its queries");
    for (size_t i = 0; i < part.queries.size(); ++i) {
      std::vector<ListSize>& own = lists[part.queries[i]];
      own.insert(own.end(), part.lists.begin() + part.offsets[i],
                 part.lists.begin() + part.offsets[i + 1]);
    }
  }
  std::vector<float> limits;
  limits.reserve(query_count);
  for (std::vector<ListSize>& own : lists) limits.push_back(limit_for_budget(own, budget));
  return limits;
}

}  // namespace nearfield
