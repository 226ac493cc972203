#include "index/list_schedule.h"

#include <algorithm>
#include <utility>

namespace nearfield {
namespace {

// Calls `use(step, query)`, where the step is the cell, plus `cell_count` in the second round.
template <typename Use>
void for_each_probe(const Probes& probes, size_t cell_count, const Use& use) {
  for (uint32_t query = 0; query + 1 < probes.offsets.size(); ++query) {
    const size_t first = probes.offsets[query];
    for (size_t i = first; i < probes.offsets[query + 1]; ++i) {
      use(probes.cells[i] + (i == first ? 0 : cell_count), query);
    }
  }
}

}  // namespace

ListSchedule::ListSchedule(const Probes& probes, size_t cell_count)
    : queries_(probes.cells.size()) {
  if (8 * probes.cells.size() >= cell_count) {
    fill_by_counting(probes, cell_count);
  } else {
    fill_by_sorting(probes, cell_count);
  }
  starts_.push_back(static_cast<uint32_t>(queries_.size()));
}

void ListSchedule::fill_by_counting(const Probes& probes, size_t cell_count) {
  std::vector<uint32_t> next(2 * cell_count);
  for_each_probe(probes, cell_count, [&](size_t step, uint32_t /*query*/) { ++next[step]; });
  uint32_t start = 0;
  for (size_t step = 0; step < next.size(); ++step) {
    if (next[step] == 0) continue;
    cells_.push_back(static_cast<uint32_t>(step % cell_count));
    starts_.push_back(start);
    start += std::exchange(next[step], start);
  }
  for_each_probe(probes, cell_count,
                 [&](size_t step, uint32_t query) { queries_[next[step]++] = query; });
}

void ListSchedule::fill_by_sorting(const Probes& probes, size_t cell_count) {
  std::vector<std::pair<size_t, uint32_t>> visits;
  visits.reserve(queries_.size());
  for_each_probe(probes, cell_count,
                 [&](size_t step, uint32_t query) { visits.emplace_back(step, query); });
  std::ranges::sort(visits);
  for (uint32_t i = 0; i < visits.size(); ++i) {
    queries_[i] = visits[i].second;
    if (i > 0 && visits[i].first == visits[i - 1].first) continue;
    cells_.push_back(static_cast<uint32_t>(visits[i].first % cell_count));
    starts_.push_back(i);
  }
}

}  // namespace nearfield
