#include "index/fan_out.h"

#include <algorithm>
#include <functional>
#include <optional>

namespace nearfield {
namespace {

constexpr size_t kSliceQueries = 256;

// The first shard that ends above the cell. It has no branches, since neighbouring probes differ.
size_t shard_of(uint32_t cell, std::span<const uint32_t> ends) {
  size_t shard = 0;
  for (size_t left = ends.size(); left > 1; left -= left / 2) {
    shard += ends[shard + left / 2 - 1] <= cell ? left / 2 : 0;
  }
  return shard;
}

void check_part(const PartialHits& part, size_t query_count, bool text_ids) {
  const size_t queries = part.queries.empty() ? query_count : part.queries.size();
  const bool fits =
      part.offsets.size() == queries + 1 && std::ranges::is_sorted(part.offsets) &&
      part.offsets.back() == part.distances.size() && part.ids.size() == part.distances.size() &&
      (part.distances.empty() || part.ids.are_text == text_ids) &&
      std::ranges::adjacent_find(part.queries, std::greater_equal()) == part.queries.end() &&
      (part.queries.empty() || part.queries.back() < query_count);
  if (!fits) fail(ErrorCode::internal, "a shard's answer does not fit its queries");
}

struct Cursor {
  const PartialHits* part;
  size_t place;
  size_t end;

  bool operator<(const Cursor& other) const {
    const float own = part->distances[place];
    const float others = other.part->distances[other.place];
    return own != others ? own < others : part->ids[place] < other.part->ids[other.place];
  }
};

}  // namespace

Probes choose_cells(const Model& model, const Rows& queries, const SearchParams& params,
                    const Context& context) {
  std::vector<Probes> slices(ceil_div(queries.count, kSliceQueries));
  context.for_slices(queries.count, kSliceQueries, [&](size_t begin, size_t end) {
    const Queries prepared = model.space().prepare(queries.slice(begin, end), begin);
    slices[begin / kSliceQueries] =
        model.partitioner().route(model.transform_queries(prepared.centred.view()).view(), params);
  });
  Probes all;
  for (const Probes& slice : slices) all.append(slice, 0, slice.query_count());
  return all;
}

FanOut fan_out(const Rows& queries, const Probes& probes, Round round, const ShardMap& shards) {
  if (shards.shard_ends.empty() || shards.errand_of_shard.size() != shards.shard_ends.size() ||
      !probes.fits(queries.count, shards.shard_ends.back())) {
    fail(ErrorCode::invalid_argument, "the shards do not fit the cells");
  }
  FanOut result;
  result.errands.resize(std::max(std::ranges::max(shards.errand_of_shard) + 1, 0));
  result.shard_queries.resize(shards.shard_ends.size());
  // One more than the last query that visited each shard.
  std::vector<uint32_t> last_visit(shards.shard_ends.size());
  for (uint32_t query = 0; query < queries.count; ++query) {
    const std::span<const uint32_t> cells = probes.of(query);
    const size_t home = cells.empty() ? 0 : shard_of(cells[0], shards.shard_ends);
    for (const uint32_t cell : cells) {
      const size_t shard = shard_of(cell, shards.shard_ends);
      if (round != Round::only && (shard == home) != (round == Round::home)) continue;
      result.shard_queries[shard] += last_visit[shard] <= query ? 1 : 0;
      last_visit[shard] = query + 1;
      const int32_t errand = shards.errand_of_shard[shard];
      if (errand >= 0) result.errands[errand].probes.cells.push_back(cell);
    }
    for (Errand& errand : result.errands) {
      if (errand.probes.cells.size() == errand.probes.offsets.back()) continue;
      errand.probes.end_query();
      if (!probes.limits.empty()) errand.probes.limits.push_back(probes.limits[query]);
      errand.queries.push_back(query);
      errand.vectors.insert(errand.vectors.end(), queries.row(query), queries.row(query + 1));
    }
  }
  return result;
}

Hits merge_hits(std::span<const PartialHits> parts, size_t query_count, size_t k) {
  Hits hits;
  hits.offsets = {0};
  hits.ids.are_text =
      std::ranges::any_of(parts, [](const auto& part) { return part.ids.are_text; });
  for (const PartialHits& part : parts) check_part(part, query_count, hits.ids.are_text);

  // For each part, the place in its own queries.
  std::vector<size_t> next(parts.size());
  std::vector<Cursor> cursors;
  for (size_t query = 0; query < query_count; ++query) {
    cursors.clear();
    for (size_t i = 0; i < parts.size(); ++i) {
      const PartialHits& part = parts[i];
      const bool has_query =
          part.queries.empty() || (next[i] < part.queries.size() && part.queries[next[i]] == query);
      if (!has_query) continue;
      const Cursor cursor = {&part, part.offsets[next[i]], part.offsets[next[i] + 1]};
      if (cursor.place < cursor.end) cursors.push_back(cursor);
      ++next[i];
    }
    std::optional<Cursor> last;
    while (hits.distances.size() - hits.offsets.back() < k && !cursors.empty()) {
      const auto best = std::min_element(cursors.begin(), cursors.end());
      if (!last || *last < *best) {
        hits.distances.push_back(best->part->distances[best->place]);
        hits.ids.push_back(best->part->ids[best->place]);
      }
      last = *best;
      if (++best->place == best->end) cursors.erase(best);
    }
    hits.offsets.push_back(static_cast<uint32_t>(hits.distances.size()));
  }
  return hits;
}

}  // namespace nearfield
