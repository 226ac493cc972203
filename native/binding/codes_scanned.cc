#include "binding/codes_scanned.h"

#include <algorithm>
#include <atomic>

#include "index/tour_planner.h"

namespace nearfield::binding {
namespace {

constexpr size_t kQueriesPerSample = 64;

// The first of the next `count` queries of this process that is sampled. It may be past them.
size_t first_sampled(size_t count) {
  static std::atomic<size_t> seen = 0;
  const size_t before = seen.fetch_add(count, std::memory_order_relaxed);
  return round_up(before, kQueriesPerSample) - before;
}

size_t codes_in_cells(const Model& model, std::span<const Member* const> members,
                      const SearchRequest& request) {
  const size_t first = first_sampled(request.queries.count);
  if (first >= request.queries.count) return 0;
  TourPlanner planner(model.partitioner(), members, request);
  size_t codes = 0;
  for (size_t query = first; query < request.queries.count; query += kQueriesPerSample) {
    const Queries prepared = model.space().prepare(request.queries.slice(query, query + 1), query);
    const Matrix coded = model.transform_queries(prepared.centred.view());
    planner.plan(query, coded.row(0), [&codes](const Itinerary& itinerary) {
      for (const Itinerary::Leg& leg : itinerary.legs) {
        for (const ShortList& list : leg.lists) codes += list.end - list.begin;
      }
    });
  }
  return codes * kQueriesPerSample;
}

}  // namespace

double estimate_codes_scanned(const Model& model, const SegmentSet& segments,
                              const SearchRequest& request) {
  std::vector<const Member*> members = segments.chosen(request.members);
  std::erase_if(members, [](const Member* member) { return member->live_rows == 0; });
  if (members.empty()) return 0;
  if (request.chooses_cells() && model.partitioner().cell_count() > 1) {
    return static_cast<double>(codes_in_cells(model, members, request));
  }
  const bool prunes = request.chooses_cells() && model.structure() != nullptr;
  const std::optional<size_t> visits =
      prunes ? model.structure()->expected_visits(request.params, request.k) : std::nullopt;
  size_t codes = 0;
  for (const Member* member : members) {
    codes += std::min<size_t>(member->live_rows, visits.value_or(member->live_rows));
  }
  return static_cast<double>(codes * request.queries.count);
}

}  // namespace nearfield::binding
