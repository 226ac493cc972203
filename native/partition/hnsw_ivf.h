#pragma once

#include <memory>

#include "partition/centroid_partitioner.h"

namespace nearfield {

// `IVF65536_HNSW32`: the cells of `IVF`, found through a graph of the centroids with M = 32. Rows
// are assigned that way too, so a few lie in a cell that is not quite their nearest.
//
// `nprobe` is the number of cells that a query visits, and `ef_search` how many the walk keeps in
// view, if that is to be more.
std::unique_ptr<Partitioner> make_hnsw_ivf(const PartSetup& setup);

// As the first level of the partitioner called `name`.
std::unique_ptr<CentroidPartitioner> make_hnsw_cells(const PartSetup& setup, const char* name,
                                                     size_t links);

}  // namespace nearfield
