#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "index/part_table.h"

namespace nearfield {

// The untrained parts of an index. Only `partitioner` and `codec` are never null. With a graph or
// a tree, the partitioner has one cell.
struct Parts {
  // Without spaces, and with its codec spelled out, unless that is the `Flat` of a tree alone.
  std::string spec;
  std::unique_ptr<Transform> transform;
  std::unique_ptr<Partitioner> partitioner;
  std::unique_ptr<Graph> graph;
  std::unique_ptr<Tree> tree;
  std::unique_ptr<Codec> codec;
  std::unique_ptr<Refiner> refiner;
};

// Reads `[transform,][partitioner, graph or tree,][codec][,refiner]`. A spec that makes no sense is
// refused with the reason and the nearest one that does. `metric` is `l2` or `ip`.
Parts make_parts(std::string_view spec, size_t dimension, Metric metric);

}  // namespace nearfield
