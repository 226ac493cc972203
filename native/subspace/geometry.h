#pragma once

#include <cstddef>

#include "base/buffer.h"
#include "kernels/subspace.h"

namespace nearfield {

// Each row is a basis: `rank` vectors of `dimension` values, end to end. A query is one point, and
// its distance to a row is the least Lp norm of its difference from any point that the basis spans.
struct SubspaceGeometry {
  size_t rank = 0;
  size_t dimension = 0;
  // From 1 to 2.
  double p = 1;

  size_t row_length() const { return rank * dimension; }
  // Of a vector as the kernels take it.
  size_t width() const { return round_up(dimension, kSpanLanes); }
};

}  // namespace nearfield
