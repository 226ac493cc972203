#pragma once

#include "subspace/geometry.h"
#include "subspace/spans.h"

namespace nearfield {

// Proves, in floats and in a small part of the solver's time, that most subspaces are too far.
//
// The first proof is the Euclidean distance. Each of the next takes a gradient step on a smoothed
// norm, and makes a dual vector of that gradient. They allow for their rounding, so no subspace
// that is near enough is ever ruled out. It serves one thread.
class Screen {
 public:
  explicit Screen(const SubspaceGeometry& geometry);

  // Whether the distance from a point of at most unit length is certain to be above `limit`.
  bool rules_out(Frame<float> frame, const float* point, double limit);

 private:
  SubspaceGeometry geometry_;
  // Bounds the rounding of a unit vector's part outside a frame, and the relative error of a norm.
  float rounding_;
  Buffer<float> residual_;
  Buffer<float> dual_;
  Buffer<float> scratch_;
  Buffer<float> weights_;
};

}  // namespace nearfield
