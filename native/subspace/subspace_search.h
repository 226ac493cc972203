#pragma once

#include <vector>

#include "scan/shortlists.h"
#include "subspace/subspace_index.h"

namespace nearfield {

struct SubspaceRequest {
  Rows points;
  // The answer is the `k` nearest of the rows within `radius`.
  size_t k = ~size_t{0};
  float radius = kNoLimit;
  // Rows are verified in order of score, until that is above `theta` times the distance that a row
  // has to beat. Without sketches, all are.
  double theta = kNoLimit;
  MemberFlags members = {};
};

struct SubspaceAnswer {
  // True distances, ordered by (distance, id).
  std::vector<ScoredRow> rows;
  size_t verified = 0;
};

// An answer does not depend on the other points, the threads, or how the rows lie in segments.
std::vector<SubspaceAnswer> search_subspaces(const SubspaceIndex& index, const SegmentSet& segments,
                                             const SubspaceRequest& request,
                                             const Context& context);

}  // namespace nearfield
