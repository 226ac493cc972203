#pragma once

#include "subspace/basis.h"
#include "subspace/l1_simplex.h"
#include "subspace/lp_newton.h"

namespace nearfield {

// Finds the distance from a point to a subspace, with its proof. It serves one thread.
class Regression {
 public:
  explicit Regression(const SubspaceGeometry& geometry);

  // `point` is padded. One that the basis spans, as far as doubles can tell, is at distance 0.
  DistanceBounds solve(const Basis& basis, const double* point);

 private:
  double p_;
  Certificate certificate_;
  L1Simplex simplex_;
  LpNewton newton_;
};

}  // namespace nearfield
