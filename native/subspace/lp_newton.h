#pragma once

#include "subspace/certificate.h"

namespace nearfield {

// Lp regression by damped Newton steps on the sum of (r^2 + e^2)^(p/2), with e falling to zero.
//
// Near p = 1 the curvature of that sum changes too fast for Newton's method. So, as Chan, Golub and
// Mulet do for total variation, r / sqrt(r^2 + e^2) is a variable of its own, which trails the
// residual. At 0 it gives a step of reweighted least squares, and in the end Newton's.
class LpNewton {
 public:
  explicit LpNewton(const SubspaceGeometry& geometry);

  void solve(Certificate& certificate);

 private:
  // Returns the smoothed sum at `residual`, and leaves its terms in `squares_` and `weights_`.
  double evaluate(const double* residual, double smoothing);
  // Finds `step_` and the `dual_` that goes with it, and returns the descent that it promises.
  double find_step(Frame<double> frame);
  void solve_system(size_t size);
  void move_signs(double share);

  size_t width_;
  double p_;
  Buffer<double> residual_;
  Buffer<double> trial_;
  Buffer<double> signs_;
  // r^2 + e^2, and its power p/2 - 1.
  Buffer<double> squares_;
  Buffer<double> weights_;
  Buffer<double> inverse_sizes_;
  Buffer<double> curvatures_;
  Buffer<double> dual_;
  // To be added to the residual.
  Buffer<double> step_;
  Buffer<double> hessian_;
  Buffer<double> solution_;
};

}  // namespace nearfield
