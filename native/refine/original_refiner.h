#pragma once

#include <memory>

#include "refine/refiner.h"

namespace nearfield {

// `RFlat`: exact distances to the original vectors, in the type that they are stored in.
std::unique_ptr<Refiner> make_original_refiner(const PartSetup& setup);

}  // namespace nearfield
