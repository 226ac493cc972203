#include "index/search.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "index/device_share.h"
#include "index/tile_search.h"
#include "index/tour_planner.h"
#include "subspace/subspace_search.h"

namespace nearfield {
namespace {

// The more queries a tile has, the more of them share each list that it reads. These keep its
// tables and shortlists in the last-level cache.
constexpr size_t kTileBytes = size_t{24} << 20;
constexpr size_t kMostTileQueries = 8192;
// Fewer than this are not worth waking another thread for.
constexpr size_t kLeastTileQueries = 4;

size_t shortlist_size(const Model& model, const SegmentSet& segments,
                      const SearchRequest& request) {
  if (request.exact || model.refiner() == nullptr) return request.k;
  constexpr double kMostRows = 1 << 20;
  // With a margin this is only the first try, and a second costs another scan.
  const double least = request.params.contains("margin") ? 32 : 1;
  const double factor = std::max(least, param_or(request.params, "k_factor", 1));
  const double wanted = std::min(std::round(factor * static_cast<double>(request.k)), kMostRows);
  // One more than there are rows is never full, and so sets no bound.
  return std::clamp(static_cast<size_t>(wanted), request.k, segments.live_rows() + 1);
}

FoundRows nearest_subspaces(const SubspaceIndex& index, const SegmentSet& segments,
                            const SearchRequest& request, const Context& context) {
  const std::vector<SubspaceAnswer> answers = search_subspaces(
      index, segments,
      {request.queries, request.k, kNoLimit,
       request.exact ? kNoLimit : param_or(request.params, "theta", kNoLimit), request.members},
      context);
  FoundRows found(answers.size(), request.k);
  for (size_t query = 0; query < answers.size(); ++query) {
    const std::vector<ScoredRow>& rows = answers[query].rows;
    found.counts[query] = static_cast<uint32_t>(rows.size());
    found.bounds[query] = kNoLimit;
    std::ranges::transform(rows, &found.distances[query * request.k], &ScoredRow::score);
    std::ranges::transform(rows, &found.positions[query * request.k], &ScoredRow::position);
  }
  return found;
}

// `request.k` is from 1 to the number of live rows.
FoundRows search_once(const Model& model, const SegmentSet& segments, const SearchRequest& request,
                      const Context& context) {
  if (model.subspaces() != nullptr) {
    return nearest_subspaces(*model.subspaces(), segments, request, context);
  }
  const size_t count = request.queries.count;
  TilePlan plan = {model, segments, request, shortlist_size(model, segments, request)};
  const std::optional<DeviceShare> share = share_with_device(plan, context);
  if (share) plan.on_device = &*share;
  const size_t most = std::clamp<size_t>(kTileBytes / plan.bytes_per_query(), 1, kMostTileQueries);
  // Smaller tiles share fewer lists, so a busy pool is not given more of them.
  const size_t tiles = round_up(ceil_div(count, most), context.threads_at_hand());
  const size_t step = std::max(ceil_div(count, tiles), std::min(most, kLeastTileQueries));

  FoundRows found(count, request.k);
  context.for_slices(count, step, [&](size_t begin, size_t end) {
    search_tile(plan, begin, end, found, context);
  });
  return found;
}

// Searches again, ever wider, for the queries whose cells held fewer than k rows.
void fill_short_answers(const Model& model, const SegmentSet& segments, SearchRequest request,
                        FoundRows& found, const Context& context) {
  const Rows all = request.queries;
  while (request.chooses_cells() && request.probes == nullptr && request.members.empty()) {
    std::vector<size_t> short_queries;
    std::vector<uint8_t> copies;
    for (size_t query = 0; query < all.count; ++query) {
      if (found.counts[query] == request.k) continue;
      short_queries.push_back(query);
      copies.insert(copies.end(), all.row(query), all.row(query + 1));
    }
    if (short_queries.empty()) return;
    SearchParams wider = model.partitioner().widen(request.params);
    if (wider == request.params) return;
    request.params = std::move(wider);
    request.queries = {copies.data(), short_queries.size(), all.dimension, all.type};
    const FoundRows again = search_once(model, segments, request, context);
    for (size_t i = 0; i < short_queries.size(); ++i) {
      const size_t to = short_queries[i];
      found.counts[to] = again.counts[i];
      std::copy_n(&again.distances[i * request.k], again.counts[i],
                  &found.distances[to * request.k]);
      std::copy_n(&again.positions[i * request.k], again.counts[i],
                  &found.positions[to * request.k]);
    }
  }
}

void check_request(const Model& model, const SegmentSet& segments, const SearchRequest& request) {
  if (request.queries.dimension != model.query_dimension()) {
    fail(ErrorCode::invalid_argument, "the queries have dimension ", request.queries.dimension,
         ", but the index has ", model.query_dimension());
  }
  if (!segments.has_vectors() && (request.exact || request.params.contains("measure_originals"))) {
    fail(ErrorCode::failed_precondition, "exact search needs the original vectors");
  }
  const bool members_fit =
      (request.members.empty() || request.members.size() == segments.members().size()) &&
      (request.bounds.empty() ||
       (request.probes != nullptr && request.bounds.size() == request.queries.count));
  if (!members_fit ||
      (request.probes != nullptr &&
       !request.probes->fits(request.queries.count, model.partitioner().cell_count()))) {
    fail(ErrorCode::invalid_argument, "the cells or segments to search do not fit the index");
  }
  constexpr size_t kMostHits = size_t{1} << 28;
  if (request.queries.count * request.k > kMostHits) {
    fail(ErrorCode::resource_exhausted, "one call returns at most ", kMostHits, " hits, not ",
         request.queries.count * request.k, "; split the queries");
  }
}

}  // namespace

Hits search(const Model& model, const SegmentSet& segments, const SearchRequest& asked,
            const Context& context) {
  SearchRequest request = asked;
  request.k = std::min(asked.k, segments.live_rows());
  check_request(model, segments, request);
  const size_t count = request.queries.count;
  Hits hits;
  hits.offsets.resize(count + 1);
  hits.bounds.resize(count, std::numeric_limits<float>::infinity());
  hits.ids.are_text = segments.has_text_ids();
  if (request.k == 0 || count == 0) {
    checked_floats(request.queries, model.space().metric(), 0);
    return hits;
  }

  FoundRows found = search_once(model, segments, request, context);
  // With fewer live rows than k, a full shortlist says nothing about rows elsewhere.
  if (request.k == asked.k) std::ranges::copy(found.bounds.span(), hits.bounds.begin());
  fill_short_answers(model, segments, request, found, context);
  hits.distances.reserve(count * request.k);
  hits.ids.numbers.reserve(count * request.k);
  for (size_t query = 0; query < count; ++query) {
    for (size_t i = query * request.k; i < query * request.k + found.counts[query]; ++i) {
      hits.distances.push_back(found.distances[i]);
      hits.ids.push_back(segments.locate(found.positions[i]).id());
    }
    hits.offsets[query + 1] = static_cast<uint32_t>(hits.distances.size());
  }
  return hits;
}

Tally tally_lists(const Model& model, const SegmentSet& segments, const SearchRequest& request,
                  const Context& context) {
  check_request(model, segments, request);
  if (request.probes == nullptr || model.partitioner().cell_count() == 1) {
    fail(ErrorCode::invalid_argument, "lists are counted only in chosen cells");
  }
  const Matrix coded =
      model.transform_queries(model.space().prepare(request.queries, 0).centred.view());
  const std::vector<const Member*> members = segments.chosen(request.members);
  TourPlanner planner(model.partitioner(), members, request);
  Tally tally;
  for (size_t query = 0; query < coded.rows(); ++query) {
    context.throw_if_cancelled();
    planner.count(query, coded.row(query), tally);
  }
  return tally;
}

}  // namespace nearfield
