#pragma once

#include <memory>

#include "partition/centroid_partitioner.h"

namespace nearfield {

// `IVF4096`: the Voronoi cells of up to 4,096 k-means centroids.
//
// `nprobe` is the most cells that a query visits. With `reach`, it visits only those that
// `CellChooser` finds close enough, on a budget of `reach` times the size of its own distances.
std::unique_ptr<Partitioner> make_ivf(const PartSetup& setup);

// As the first level of the partitioner called `name`.
std::unique_ptr<CentroidPartitioner> make_exact_cells(const PartSetup& setup, const char* name);

}  // namespace nearfield
