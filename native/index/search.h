#pragma once

#include <cstdint>
#include <vector>

#include "index/model.h"
#include "segment/segment_set.h"

namespace nearfield {

struct SearchRequest {
  Rows queries;
  size_t k = 10;
  // Scan all the original vectors, whatever the index.
  bool exact = false;
  SearchParams params;
};

// Those of query i are at `offsets[i]` up to `offsets[i + 1]`, ordered by (distance, id).
struct Hits {
  std::vector<uint32_t> offsets;
  std::vector<float> distances;
  IdList ids;
};

// Gives each query min(k, live rows) hits, visiting more cells than `params` says if it has to.
// A query's hits do not depend on the other queries or on the number of threads.
Hits search(const Model& model, const SegmentSet& segments, const SearchRequest& request,
            const Context& context);

}  // namespace nearfield
