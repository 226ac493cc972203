#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "index/part_table.h"

namespace nearfield {

// The untrained parts of an index. `transform`, `graph` and `refiner` may be null. With a graph,
// the partitioner has one cell.
struct Parts {
  // Without spaces, and with its codec spelled out.
  std::string spec;
  std::unique_ptr<Transform> transform;
  std::unique_ptr<Partitioner> partitioner;
  std::unique_ptr<Graph> graph;
  std::unique_ptr<Codec> codec;
  std::unique_ptr<Refiner> refiner;
};

// Reads `[transform,][partitioner or graph,][codec][,refiner]`. A spec that makes no sense is
// refused with the reason and the nearest one that does. `metric` is `l2` or `ip`.
Parts make_parts(std::string_view spec, size_t dimension, Metric metric);

}  // namespace nearfield
