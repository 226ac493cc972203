// The arithmetic that encoding and search share. It is that of partition/vlq.cc and codec/pq.cc.
#pragma once

#include <cfloat>

#include "cuda/kernels/block.h"

namespace nearfield::cuda {

struct Projection {
  float lambda;
  float squared_distance;
};

// The place on a list's edge that is nearest to a point, from the point's squared distances.
__device__ inline Projection project(const Cells& cells, size_t list, const float* to_cells) {
  const float to_centre = to_cells[list / cells.groups];
  const float squared_edge = cells.squared_edges[list];
  const float twice_along = to_centre - to_cells[cells.neighbours[list]] + squared_edge;
  const float free = twice_along / (2 * squared_edge + FLT_MIN);
  const float lambda = lesser(greater(cells.least_lambda, free), cells.most_lambda);
  return {lambda, to_centre + lambda * (lambda * squared_edge - twice_along)};
}

__device__ inline unsigned start_of(const Codebook& codebook, unsigned subspace) {
  return size_t{subspace} * codebook.dimension / codebook.subspaces;
}

__device__ inline unsigned byte_of_nibble(unsigned subspace) {
  return subspace / 8 * 4 + subspace % 4;
}
__device__ inline unsigned shift_of_nibble(unsigned subspace) { return subspace & 4; }

}  // namespace nearfield::cuda
