#include "subspace/certificate.h"

#include <algorithm>

namespace nearfield {

Certificate::Certificate(const SubspaceGeometry& geometry)
    : geometry_(geometry),
      target_(geometry.width()),
      feasible_(geometry.width()),
      scratch_(geometry.width()),
      weights_(geometry.rank) {}

double Certificate::start(Frame<double> frame, const double* point) {
  frame_ = frame;
  double* target = target_.data();
  frame.reject(point, weights_.data(), target);
  // The rounding of the first pass is as large as the point, and may outweigh the residual.
  frame.reject(target, weights_.data(), target);
  const double length = std::sqrt(span_dot(target, target, frame.width));
  if (length == 0) return 0;
  unit_ =
      lp_norm(target, frame.width, 1, scratch_.data()) / static_cast<double>(geometry_.dimension);
  const double inverse = 1 / unit_;
  for (size_t i = 0; i < frame.width; ++i) target[i] *= inverse;
  // No Lp norm with p <= 2 is below the Euclidean one.
  bounds_ = {length * inverse, lp_norm(target, frame.width, geometry_.p, scratch_.data())};
  return length;
}

void Certificate::offer_residual(const double* residual) {
  frame_.dots(residual, weights_.data());
  for (double& weight : weights_.span().first(frame_.count)) weight = -weight;
  frame_.subtract(weights_.data(), target(), feasible_.data());
  const double norm = lp_norm(feasible_.data(), frame_.width, geometry_.p, scratch_.data());
  if (norm < bounds_.upper && norm > 0) bounds_.upper = norm;
}

void Certificate::offer_dual(const double* dual) {
  frame_.reject(dual, weights_.data(), feasible_.data());
  const double proven =
      span_dot(feasible_.data(), target(), frame_.width) /
      lp_norm(feasible_.data(), frame_.width, dual_exponent(geometry_.p), scratch_.data());
  if (proven > bounds_.lower) bounds_.lower = proven;
}

}  // namespace nearfield
