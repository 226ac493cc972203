#pragma once

#include <memory>

#include "graph/bridges.h"
#include "graph/graph.h"

namespace nearfield {

// `Bridge20`: each row's 20 nearest others in its segment, and bridges into that graph.
std::unique_ptr<Graph> make_bridge(const PartSetup& setup);

// Those of one of its segments.
Bridges stored_bridges(const SectionFile& file, size_t dimension);

}  // namespace nearfield
