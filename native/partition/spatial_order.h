#pragma once

#include <cstdint>
#include <vector>

#include "train/kmeans.h"

namespace nearfield {

// An order of the points in which any range is a compact region: they are halved across their
// longest direction, and each half again.
std::vector<uint32_t> spatial_order(MatrixView points);

Clustering in_spatial_order(const Clustering& clustering);

}  // namespace nearfield
