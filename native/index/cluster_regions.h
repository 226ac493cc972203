// Two-level k-means, cut into tasks. A small `IVF..,Flat` model makes the regions, map tasks sort
// the training rows into them, and this finds the centroids of some of the regions.
#pragma once

#include <span>

#include "index/model.h"

namespace nearfield {

// `pieces` are of runs that `regions` encoded. Gives a centroid for each region and at most
// `extra` more, in spatial order. They are not centred.
Clustering cluster_regions(const Model& regions, std::span<const Bytes> pieces, size_t extra,
                           uint64_t seed, const Context& context);

}  // namespace nearfield
