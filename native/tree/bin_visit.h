#pragma once

#include <span>
#include <utility>
#include <vector>

#include "base/params.h"
#include "tree/garlic_cells.h"

namespace nearfield {

struct BinEffort {
  // From `nprobe`, `cover`, `keep_share` and `spherical`.
  static BinEffort of(const SearchParams& params);

  // The nearest so many Gaussians are chosen, and any others within the distance `cover`.
  size_t gaussians = 1;
  float cover = 0;
  // Of each, the nearest so many bins are visited.
  size_t bins = SphericalBins::kCount;
  BinDistance distance = BinDistance::cartesian;
};

// Finds the candidates of one query after another among a segment's rows, each of them once.
class BinVisit {
 public:
  // `hidden` is null, or a mask as `RowRange` has.
  BinVisit(const GarlicCells& cells, BinsView table, size_t rows, const uint16_t* hidden);

  // `point` is standardized, and `distances` are from it to the Gaussians. Goes on to further bins
  // until there are `least` rows, and until those make up for the hidden ones that it met.
  std::span<const uint32_t> candidates(const float* point, const float* distances,
                                       const BinEffort& effort, size_t least);

 private:
  void visit(size_t bin);

  const GarlicCells& cells_;
  BinsView table_;
  const uint16_t* hidden_;
  std::vector<bool> is_met_;
  std::vector<uint32_t> live_;
  std::vector<uint32_t> passed_over_;
  std::vector<std::pair<float, uint32_t>> nearest_;
};

}  // namespace nearfield
