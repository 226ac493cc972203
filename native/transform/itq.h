#pragma once

#include <memory>

#include "transform/transform.h"

namespace nearfield {

// `ITQ`: the rotation under which the signs of the coordinates lose least (Gong and Lazebnik,
// 2011). `ITQ64`: that of the first 64 principal axes.
std::unique_ptr<Transform> make_itq(const PartSetup& setup);

}  // namespace nearfield
