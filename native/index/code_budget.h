// `max_codes`: a query takes its lists in order of rank, until they hold that many live rows. That
// comes down to a limit on the rank, which shards in other processes can agree on beforehand.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

namespace nearfield {

struct ListSize {
  float rank;
  uint32_t live_rows;
};

// The lowest limit that takes in `budget` rows, or infinity. Reorders the lists.
float limit_for_budget(std::span<ListSize> lists, double budget);

// For each query, the lists of some shards that can be within its budget. Those of query i are at
// `offsets[i]` up to `offsets[i + 1]`.
struct Tally {
  std::vector<uint32_t> offsets = {0};
  std::vector<ListSize> lists;
};

struct PartialTally {
  // The queries that it is of.
  std::span<const uint32_t> queries;
  std::span<const uint32_t> offsets;
  std::span<const ListSize> lists;
};

// Each query's limit. The parts are checked, as they come from the network.
std::vector<float> limits_for_budget(std::span<const PartialTally> parts, size_t query_count,
                                     double budget);

}  // namespace nearfield
