#pragma once

#include <optional>

#include "index/search.h"

namespace nearfield {

struct LastHit {
  float distance;
  Id id;

  bool precedes(float other_distance, const Id& other_id) const {
    return distance != other_distance ? distance < other_distance : id < other_id;
  }
};

struct RadiusRequest {
  Rows queries;
  // Inclusive.
  float radius = 0;
  // The most hits of all the queries together.
  size_t limit = 0;
  // The first query gets only the hits that come after this one.
  std::optional<LastHit> after = {};
  MemberFlags members = {};
};

// One page of an exact radius search: the first `limit` hits by (query, distance, id). A full page
// may not be the last. Each thread holds up to twice `limit` hits.
Hits search_within(const Model& model, const SegmentSet& segments, const RadiusRequest& request,
                   const Context& context);

}  // namespace nearfield
