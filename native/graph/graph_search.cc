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

class GraphSearch {
 public:
  GraphSearch(const WalkSetup& setup, const std::function<float(size_t, float)>& error_of,
              Shortlists& shortlists, const Context& context)
      : setup_(setup),
        error_of_(error_of),
        shortlists_(shortlists),
        context_(context),
        bounds_(setup.coded.queries.rows, kNoLimit) {}

  void search(const Graph* graph, const Member& member) {
    setup_.meter.read(member.segment->columns());
    const std::optional<size_t> visits =
        graph != nullptr ? graph->expected_visits(setup_.coded.params, setup_.keep) : std::nullopt;
    const size_t scan_cost = member.live_rows / kScannedRowsPerVisit;
    if (!visits || *visits * member.segment->rows() / member.live_rows >= scan_cost) {
      for (size_t query = 0; query < bounds_.size(); ++query) {
        start(query);
        scan(query, member);
      }
      return;
    }

    const std::unique_ptr<Walker> walker = graph->walker(setup_, member);
    std::vector<std::pair<uint32_t, uint32_t>> order(bounds_.size());
    for (uint32_t query = 0; query < order.size(); ++query) {
      order[query] = {walker->find_start(query), query};
    }
    std::ranges::sort(order);
    for (const auto& [node, query] : order) {
      start(query);
      const Beam* best = walker->walk(query, node, {bounds_[query], scan_cost + 4 * *visits});
      if (best == nullptr || best->size() < setup_.keep) {
        scan(query, member);
      } else {
        take(query, member, *best);
      }
    }
  }

 private:
  void start(size_t query) {
    context_.throw_if_cancelled();
    error_ = error_of_(query, setup_.meter.start(query));
    shortlists_.set_error(query, error_);
  }

  // No row that scores more can be in the answer.
  float limit_of(size_t query) const {
    return std::min(shortlists_.threshold(query), bounds_[query] + 2 * error_);
  }

  void take(size_t query, const Member& member, const Beam& best) {
    bounds_[query] = std::min(bounds_[query], best.score(setup_.keep - 1));
    for (size_t rank = 0; rank < best.size() && best.score(rank) <= limit_of(query);) {
      for (chunk_.count = 0; rank < best.size() && chunk_.count < kChunkRows; ++rank) {
        chunk_.scores[chunk_.count] = best.score(rank);
        chunk_.nodes[chunk_.count++] = best.node(rank);
      }
      add_chunk(query, member);
    }
  }

  void scan(size_t query, const Member& member) {
    for (RowRange rest = member.all_rows(); rest.begin < rest.end;) {
      context_.throw_if_cancelled();
      chunk_.count = member.take_live(rest, kChunkRows, chunk_.nodes.data());
      if (member.hidden) setup_.meter.prefetch(chunk_.all());
      setup_.meter.limit({limit_of(query), limit_of(query)});
      setup_.meter.measure(chunk_.all(), chunk_.scores.data());
      add_chunk(query, member);
    }
  }

  void add_chunk(size_t query, const Member& member) {
    chunk_.keep_at_most(limit_of(query));
    if (chunk_.count == 0) return;
    for (size_t i = 0; i < chunk_.count; ++i) chunk_.nodes[i] += member.first_position;
    shortlists_.add(query, {chunk_.scores.data(), chunk_.nodes.data(), chunk_.count});
  }

  const WalkSetup& setup_;
  const std::function<float(size_t, float)>& error_of_;
  Shortlists& shortlists_;
  const Context& context_;
  // For each query, a score that `keep` rows have reached.
  std::vector<float> bounds_;
  float error_ = 0;
  ScoredNodes chunk_;
};

}  // namespace

void search_graphs(const Graph* graph, const WalkSetup& setup,
                   std::span<const Member* const> members,
                   const std::function<float(size_t, float)>& error_of, Shortlists& shortlists,
                   const Context& context) {
  GraphSearch search(setup, error_of, shortlists, context);
  for (const Member* member : members) search.search(graph, *member);
}

}  // namespace nearfield
