#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "index/code_budget.h"
#include "index/model.h"
#include "segment/segment_set.h"

namespace nearfield {

struct SearchRequest {
  Rows queries;
  size_t k = 10;
  // Scan all the original vectors, whatever the index, unless it has an exact tree.
  bool exact = false;
  SearchParams params = {};
  // The cells of each query, if they were chosen elsewhere. Such a search never widens.
  const Probes* probes = nullptr;
  // The segments that are to be searched.
  MemberFlags members = {};
  // `Hits::bounds` of these queries in other shards. Rows that do not beat them are left out, so
  // such a search may give fewer than k. May be empty.
  std::span<const float> bounds = {};
  // Every query scans every list of the index, whatever `params` and `probes` say of cells.
  bool every_cell = false;
  // Empty, or the row that each query is. A graph would lead straight from it to its neighbours, so
  // a walk leaves it out. A scan does not.
  std::span<const RowRef> own_rows = {};

  bool chooses_cells() const { return !exact && !every_cell; }
};

// Those of query i are at `offsets[i]` up to `offsets[i + 1]`, ordered by (distance, id).
struct Hits {
  std::vector<uint32_t> offsets;
  std::vector<float> distances;
  IdList ids;
  // For each query, the worst score on its shortlist if that is full, and otherwise infinity.
  std::vector<float> bounds;
};

// Gives each query min(k, live rows) hits, choosing more cells than `params` says if it has to.
// A query's hits do not depend on the other queries or on the number of threads.
Hits search(const Model& model, const SegmentSet& segments, const SearchRequest& request,
            const Context& context);

// What these segments have towards each query's `max_codes`. The request has probes.
Tally tally_lists(const Model& model, const SegmentSet& segments, const SearchRequest& request,
                  const Context& context);

}  // namespace nearfield
