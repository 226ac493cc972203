// The two ends of a search whose shards are in other processes: choosing each query's cells once,
// and merging what the shards found.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "index/search.h"

namespace nearfield {

// What one searcher is asked: the queries that visit its shards, and their cells there.
struct Errand {
  std::vector<uint32_t> queries;
  // Those queries' own bytes, end to end.
  std::vector<uint8_t> vectors;
  Probes probes;
};

struct FanOut {
  std::vector<Errand> errands;
  // For each shard, how many queries visit it.
  std::vector<uint32_t> shard_queries;
};

// Shard s has the cells below `shard_ends[s]` and goes to errand `errand_of_shard[s]`, or to none
// if that is negative.
struct ShardMap {
  std::span<const uint32_t> shard_ends;
  std::span<const int32_t> errand_of_shard;
};

Probes choose_cells(const Model& model, const Rows& queries, const SearchParams& params,
                    const Context& context);

// A batch may be scanned in two rounds. Each query first visits its home, the shard of its best
// cell; the bound that it finds there spares the other shards most of their shortlists.
enum class Round : uint8_t { only, home, away };

FanOut fan_out(const Rows& queries, const Probes& probes, Round round, const ShardMap& shards);

// An answer to some of the queries, as `Hits` has it.
struct PartialHits {
  // Rising. Empty stands for all.
  std::span<const uint32_t> queries;
  std::span<const uint32_t> offsets;
  std::span<const float> distances;
  Ids ids;
};

// The best k for each query, by (distance, id). A hit that several parts have counts once. The
// parts are checked, as they come from the network.
Hits merge_hits(std::span<const PartialHits> parts, size_t query_count, size_t k);

}  // namespace nearfield
