#pragma once

#include <memory>

#include "transform/transform.h"

namespace nearfield {

// `PCA64`: the first 64 principal axes.
std::unique_ptr<Transform> make_pca(const PartSetup& setup);
// `PCAR64`: the same subspace, turned at random so that every coordinate has a like variance.
std::unique_ptr<Transform> make_rotated_pca(const PartSetup& setup);

}  // namespace nearfield
