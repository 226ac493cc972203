#pragma once

#include <vector>

#include "subspace/sketches.h"

namespace nearfield {

// An item passes if at least `passes` of its `images` are within the threshold: T and M.
struct PruningRule {
  size_t images = 1;
  size_t passes = 1;
};

// The chances that one image is within some threshold, for a neighbour and for any other row.
struct PassRates {
  double near;
  double far;

  // What one image tells the two apart by: the paper's xi.
  double power() const { return (near - far) * (near - far) / (far * (1 - far)); }
};

// The rule of at most `most_images` that costs least at a recall of 0.9, by the paper's normal
// approximation, if a verification costs as much as `gamma` images.
PruningRule cheapest_rule(PassRates rates, double gamma, size_t most_images);
// The most passes of `images` that keep that recall.
size_t passes_for(PassRates rates, size_t images);

// A small search of some rows for the first vectors of others, from which an index learns how its
// sketches behave on the data.
class Pilot {
 public:
  static constexpr size_t kUsefulRows = 1024;

  // `rows` outlive it.
  Pilot(const SubspaceGeometry& geometry, const Rows& rows, const Context& context);

  // The distances in each image, over the distance within which the query has its neighbours.
  struct Ratios {
    size_t images;
    // [pair][image]
    std::vector<float> near;
    std::vector<float> far;

    // At the threshold with the most power.
    PassRates best_rates() const;
  };
  Ratios measure(const Sketches& sketches, const Context& context) const;

 private:
  Rows rows_;
  QueryPoints points_;
  // [query][row]. Infinite for the rows that are no neighbours.
  std::vector<float> distances_;
  std::vector<float> radii_;
};

}  // namespace nearfield
