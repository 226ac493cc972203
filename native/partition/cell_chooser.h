#pragma once

#include <cstdint>
#include <vector>

#include "base/buffer.h"

namespace nearfield {

// Chooses one query's cells from its scores against all centroids.
//
// The cell of rank r (from 1), whose score is `gap` above the best, is chosen if r <= `most` and
// gap * sqrt(r) <= `budget`. So a query that lies deep inside one cell visits few, and one that is
// about as far from many visits them all.
class CellChooser {
 public:
  CellChooser(size_t cell_count, size_t most);

  // Takes the scores, padded with infinity to a multiple of 16, and returns the best.
  float shortlist(const float* scores);
  // Then appends the chosen cells, the best first. `budget` may be infinite.
  void choose(float budget, std::vector<uint32_t>& cells);

 private:
  float limit_within(float budget) const;
  void keep_at_most(float limit);
  void break_ties();

  size_t cell_count_;
  size_t most_;
  Buffer<float> scores_;
  Buffer<uint32_t> cells_;
  size_t size_ = 0;
  float best_ = 0;
  // No shortlisted score is above it.
  float worst_ = 0;
};

}  // namespace nearfield
