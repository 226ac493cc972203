#pragma once

#include "subspace/geometry.h"
#include "subspace/spans.h"

namespace nearfield {

// The true distance lies between these.
struct DistanceBounds {
  double lower = 0;
  double upper = 0;

  double relative_gap() const { return upper > 0 ? (upper - lower) / upper : 0; }
};

// One regression, and what has been proven of it. The solvers only propose: each proposal is made
// feasible here before it counts, so their rounding can widen the gap but never make a bound wrong.
class Certificate {
 public:
  // A gap that float32 does not show.
  static constexpr double kEnoughGap = 1e-8;

  explicit Certificate(const SubspaceGeometry& geometry);

  // Returns the length of the point's least-squares residual. Unless that is 0, `target` is then
  // the residual over `unit`, which has the same distance in that unit.
  double start(Frame<double> frame, const double* point);

  Frame<double> frame() const { return frame_; }
  // The mean magnitude of its values is 1.
  const double* target() const { return target_.data(); }

  // `residual` is about the target less a point of the subspace.
  void offer_residual(const double* residual);
  // Any u that is orthogonal to the subspace proves a distance of <u, target> / |u|_p'.
  void offer_dual(const double* dual);

  DistanceBounds bounds() const { return {unit_ * bounds_.lower, unit_ * bounds_.upper}; }
  bool is_tight() const { return bounds_.relative_gap() <= kEnoughGap; }

 private:
  SubspaceGeometry geometry_;
  Frame<double> frame_ = {};
  double unit_ = 0;
  DistanceBounds bounds_;
  Buffer<double> target_;
  Buffer<double> feasible_;
  Buffer<double> scratch_;
  Buffer<double> weights_;
};

}  // namespace nearfield
