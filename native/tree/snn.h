#pragma once

#include <memory>

#include "tree/key_sweep.h"
#include "tree/tree.h"

namespace nearfield {

// `SNN` (Chen and Güttel): each segment's rows in order along their first principal axis.
std::unique_ptr<Tree> make_snn(const PartSetup& setup);

// What it stores in a segment.
struct SnnSections {
  explicit SnnSections(const Segment& segment);

  PrincipalAxis axis;
  KeyedRows rows;
};

}  // namespace nearfield
