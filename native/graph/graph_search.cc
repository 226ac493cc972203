#include "graph/graph_search.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "graph/beam.h"

namespace nearfield {
namespace {

// A row that a walk scores costs about as much as this many in a scan.
constexpr size_t kScannedRowsPerVisit = 3;
constexpr size_t kChunkRows = 256;

void feed_beam(const Beam& best, size_t keep, RowFeeder& feeder) {
  feeder.lower_bound_to(best.score(keep - 1));
  ScoredNodes chunk;
  for (size_t rank = 0; rank < best.size() && best.score(rank) <= feeder.limit();) {
    for (chunk.count = 0; rank < best.size() && chunk.count < kChunkRows; ++rank) {
      chunk.scores[chunk.count] = best.score(rank);
      chunk.nodes[chunk.count++] = best.node(rank);
    }
    feeder.add({chunk.scores.data(), chunk.nodes.data(), chunk.count});
  }
}

}  // namespace

bool walk_graph(const Graph& graph, const WalkSetup& setup, const Member& member,
                RowFeeder& feeder) {
  const std::optional<size_t> visits = graph.expected_visits(setup.coded.params, setup.keep);
  const size_t scan_cost = member.live_rows / kScannedRowsPerVisit;
  if (!visits || *visits * member.segment->rows() / member.live_rows >= scan_cost) return false;

  const std::unique_ptr<Walker> walker = graph.walker(setup, member);
  std::vector<std::pair<uint32_t, uint32_t>> order(feeder.query_count());
  for (uint32_t query = 0; query < order.size(); ++query) {
    order[query] = {walker->find_start(query), query};
  }
  std::ranges::sort(order);
  for (const auto& [node, query] : order) {
    feeder.start(query);
    const Beam* best = walker->walk(query, node, {feeder.bound(), scan_cost + 4 * *visits});
    if (best == nullptr || best->size() < setup.keep) {
      feeder.scan(member.all_rows());
    } else {
      feed_beam(*best, setup.keep, feeder);
    }
  }
  return true;
}

}  // namespace nearfield
