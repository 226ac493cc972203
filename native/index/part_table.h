#pragma once

#include <memory>
#include <span>
#include <string_view>
#include <variant>

#include "codec/codec.h"
#include "graph/graph.h"
#include "partition/partitioner.h"
#include "refine/refiner.h"
#include "transform/transform.h"
#include "tree/tree.h"

namespace nearfield {

template <typename Kind>
using Factory = std::unique_ptr<Kind> (*)(const PartSetup&);

struct PartEntry {
  // The name, with `#` for each number.
  std::string_view pattern;
  // The alternatives are in the order that a spec has them.
  std::variant<Factory<Transform>, Factory<Partitioner>, Factory<Graph>, Factory<Tree>,
               Factory<Codec>, Factory<Refiner>>
      make;
  // Shown in messages. Empty for another spelling or a variant of a part that is already shown.
  std::string_view example;
};

// Every part that a spec can name. `Refine(<codec>)` takes any of the codecs.
std::span<const PartEntry> part_table();

}  // namespace nearfield
