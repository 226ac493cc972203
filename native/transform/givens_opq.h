#pragma once

#include <memory>

#include "transform/transform.h"

namespace nearfield {

// `GivensOPQ16`: the rotation of `OPQ16`, learned from batches by Givens coordinate descent with
// greedy pairs. `GivensOPQ16_Random` and `GivensOPQ16_Steepest` choose the pairs in the other ways.
std::unique_ptr<Transform> make_givens_opq(const PartSetup& setup);
std::unique_ptr<Transform> make_random_givens_opq(const PartSetup& setup);
std::unique_ptr<Transform> make_steepest_givens_opq(const PartSetup& setup);

}  // namespace nearfield
