#pragma once

#include <vector>

#include "base/context.h"
#include "base/types.h"

namespace nearfield {

// Element i of each is what a PCA to i + 1 dimensions would keep.
struct Spectrum {
  // The share of the rows' variance.
  std::vector<double> variance_shares;
  // The share of the squared distance from a row to its nearest. It is far lower where the first
  // axes only tell clusters apart.
  std::vector<double> neighbour_shares;
};

Spectrum measure_spectrum(const Rows& rows, Metric metric, size_t axes, const Context& context);

}  // namespace nearfield
