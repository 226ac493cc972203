#pragma once

#include <algorithm>
#include <cstdint>
#include <span>
#include <vector>

#include "base/params.h"

namespace nearfield {

// The cells that each query visits: those of query i are at `offsets[i]` up to `offsets[i + 1]`,
// the most promising one first.
struct Probes {
  std::vector<uint32_t> offsets = {0};
  std::vector<uint32_t> cells;
  // For each query, the worst rank of a list that it scans in those cells. Empty if it scans all.
  std::vector<float> limits = {};

  size_t query_count() const { return offsets.size() - 1; }
  // Makes the cells added since the last call those of the next query.
  void end_query() { offsets.push_back(static_cast<uint32_t>(cells.size())); }
  std::span<const uint32_t> of(size_t query) const {
    return std::span(cells).subspan(offsets[query], offsets[query + 1] - offsets[query]);
  }
  float limit_of(size_t query) const { return limits.empty() ? kNoLimit : limits[query]; }

  // Adds the queries `begin` to `end` of others.
  void append(const Probes& others, size_t begin, size_t end) {
    for (size_t query = begin; query < end; ++query) {
      cells.insert(cells.end(), others.of(query).begin(), others.of(query).end());
      end_query();
      if (!others.limits.empty()) limits.push_back(others.limits[query]);
    }
  }

  // For probes that came from another process.
  bool fits(size_t queries, size_t cell_count) const {
    return offsets.size() == queries + 1 && offsets[0] == 0 && std::ranges::is_sorted(offsets) &&
           offsets.back() == cells.size() && (limits.empty() || limits.size() == queries) &&
           std::ranges::all_of(cells, [cell_count](uint32_t cell) { return cell < cell_count; });
  }
};

}  // namespace nearfield
