// One query's way through an index whose lists are too short to be worth sharing between queries.
#pragma once

#include <span>
#include <vector>

#include "partition/probes.h"

namespace nearfield {

struct Tour {
  // The most promising one first.
  std::vector<uint32_t> cells;
  // [cell][group]: the query's score for a list's anchor is bias + slope * lambda. There are slopes
  // only if rows have lambdas.
  std::vector<float> biases;
  std::vector<float> slopes;
  // With slopes: how promising each list is.
  std::vector<float> line_ranks;
  // The worst rank of a list that is scanned.
  float limit = kNoLimit;

  std::span<const float> ranks() const { return slopes.empty() ? biases : line_ranks; }
  // Sets the limit that leaves this share of the lists, and ties. Lists without rows count too, as
  // the limit must not depend on which process has which rows.
  void keep_share(double share);
};

// Plans tours for one query at a time, on one thread.
class Guide {
 public:
  Guide() = default;
  Guide(const Guide&) = delete;
  Guide& operator=(const Guide&) = delete;
  virtual ~Guide() = default;

  // `query` must stay until the next call.
  virtual void start(const float* query) = 0;
  // Replaces `cells` with the query's, and returns how many distances to centroids that took.
  virtual size_t choose(const SearchParams& params, std::vector<uint32_t>& cells) = 0;
  // Scores the lists of the tour's cells, whoever chose them.
  virtual void score(Tour& tour) = 0;
  // To centroids, since `start`, for scoring. None is computed twice.
  virtual size_t distances_computed() const = 0;
};

}  // namespace nearfield
