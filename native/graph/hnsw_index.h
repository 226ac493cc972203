#pragma once

#include <memory>

#include "graph/graph.h"

namespace nearfield {

// `HNSW32`: an `Hnsw` over the rows of each segment, with M = 32.
std::unique_ptr<Graph> make_hnsw(const PartSetup& setup);

}  // namespace nearfield
