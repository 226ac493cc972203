#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "index/code_budget.h"
#include "index/search.h"
#include "scan/tour_scanner.h"
#include "segment/cell_owners.h"

namespace nearfield {

// Turns a query's cells into the rows that it scans, on one thread.
class TourPlanner {
 public:
  // All must outlive it.
  TourPlanner(const Partitioner& partitioner, std::span<const Member* const> members,
              const SearchRequest& request);

  // For the request's query number `query`, which is `coded` in the partitioner's space. Calls
  // `use` once, or several times if the query visits every cell.
  void plan(size_t query, const float* coded, const std::function<void(const Itinerary&)>& use);
  // The same lists, in one piece, for a scan elsewhere. It lasts until the next call.
  const Tour& tour_of(size_t query, const float* coded);
  // Adds to the tally, for a request with probes and `max_codes`.
  void count(size_t query, const float* coded, Tally& tally);

 private:
  // A place in the tour, and a segment that may have its cell.
  struct Stop {
    uint32_t place;
    const Member* member;
  };

  void follow_probes(size_t query);
  void choose(const SearchParams& params);
  void choose_within_budget();
  void find_stops();
  void add_lists(const Stop& stop);
  void mend_lists(const Member& member, size_t first);
  void apply_budget();
  const Itinerary& make_itinerary();

  const Partitioner& partitioner_;
  const SearchRequest& request_;
  CellOwners owners_;
  uint32_t groups_;
  double budget_;
  // Those with live rows, if every query visits them all.
  std::optional<std::vector<uint32_t>> all_cells_;

  std::unique_ptr<Guide> guide_;
  Tour tour_;
  std::vector<Stop> stops_;
  std::vector<ListSize> sizes_;
  // Only the first `list_count_` are in use.
  std::vector<ShortList> lists_;
  size_t list_count_ = 0;
  std::vector<ShortList> spare_lists_;
  std::vector<size_t> leg_starts_;
  Itinerary itinerary_;
};

}  // namespace nearfield
