#pragma once

#include <memory>

#include "transform/transform.h"

namespace nearfield {

// `OPQ16`: the rotation under which a product quantizer of 16 subspaces loses least (Ge et al.,
// 2013). `OPQ16_64`: with 64 output dimensions, by PCA or by padding with zeros.
std::unique_ptr<Transform> make_opq(const PartSetup& setup);

}  // namespace nearfield
