#pragma once

#include <memory>

#include "partition/partitioner.h"

namespace nearfield {

// `IMI2x10`, the inverted multi-index: a learned rotation cuts the vectors into halves, each half
// has 2^10 centroids, and a cell is a pair of them. `nprobe` is the number of cells that a query
// visits, empty ones included.
//
// Anchors are rotated back, so the codec sees the coordinates that it would under any other
// partitioner, and its subspaces need not respect the halves.
std::unique_ptr<Partitioner> make_imi(const PartSetup& setup);

}  // namespace nearfield
