#pragma once

#include <memory>

#include "partition/partitioner.h"

namespace nearfield {

// `VLQ1024x32`, the vector and line quantization of Chen et al.: 1,024 cells, each with a list for
// the edges to its 32 nearest centroids. A row goes to the nearest edge, and is coded relative to
// its own place lambda along that edge, which takes a byte. `VLQ65536x64_HNSW32` finds its cells
// through a graph.
std::unique_ptr<Partitioner> make_vlq(const PartSetup& setup);
// `VLQ1024x32_Lines`: the edges go on past both ends, as in the paper's formulas. That codes rows a
// little better, and chooses lists worse.
std::unique_ptr<Partitioner> make_vlq_of_lines(const PartSetup& setup);

}  // namespace nearfield
