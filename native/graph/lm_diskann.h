#pragma once

#include <memory>

#include "graph/graph.h"

namespace nearfield {

// `LMDiskANN64`: Pan, Sun and Yu's Vamana graph on disk, with at most 64 links a node. A node
// carries its neighbours' codes, so a search keeps nothing in memory for each row.
std::unique_ptr<Graph> make_lm_diskann(const PartSetup& setup);

}  // namespace nearfield
