#pragma once

#include <memory>

#include "transform/transform.h"

namespace nearfield {

// `RR`: a random rotation. `RR64`: its first 64 coordinates.
std::unique_ptr<Transform> make_random_rotation(const PartSetup& setup);

}  // namespace nearfield
