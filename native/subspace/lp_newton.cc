#include "subspace/lp_newton.h"

#include <algorithm>
#include <utility>

namespace nearfield {
namespace {

constexpr size_t kMostNewtonSteps = 200;
constexpr size_t kMostHalvings = 40;
// In the target's unit.
constexpr double kFirstSmoothing = 0.3;
constexpr double kLeastSmoothing = 1e-11;
constexpr double kSmoothingFactor = 0.1;
// While a step promises more than this share of the sum, no certificate would be tight.
constexpr double kNearlyDone = 1e-6;

}  // namespace

LpNewton::LpNewton(const SubspaceGeometry& geometry)
    : width_(geometry.width()),
      p_(geometry.p),
      residual_(width_),
      trial_(width_),
      signs_(width_),
      squares_(width_),
      weights_(width_),
      inverse_sizes_(width_),
      curvatures_(width_),
      dual_(width_),
      step_(width_),
      hessian_(geometry.rank * geometry.rank),
      solution_(geometry.rank) {}

void LpNewton::solve(Certificate& certificate) {
  std::copy_n(certificate.target(), width_, residual_.data());
  std::fill_n(signs_.data(), width_, 0);
  double smoothing = kFirstSmoothing;
  double sum = evaluate(residual_.data(), smoothing);
  for (size_t count = 1; count <= kMostNewtonSteps && !certificate.is_tight(); ++count) {
    const double descent = find_step(certificate.frame());
    const double goal = sum * (1 + 1e-14);
    double share = 1;
    for (size_t halvings = 0; halvings < kMostHalvings; ++halvings, share /= 2) {
      const double weight = -share;
      span_kernels<double>().subtract(step_.data(), 1, width_, &weight, residual_.data(),
                                      trial_.data());
      sum = evaluate(trial_.data(), smoothing);
      if (sum <= goal - 1e-4 * share * descent) break;
    }
    move_signs(share);
    std::swap(residual_, trial_);

    if (descent <= kNearlyDone * sum || count == kMostNewtonSteps) {
      certificate.offer_dual(dual_.data());
      certificate.offer_residual(residual_.data());
    }
    // What is left to gain is less than what the smoothing costs.
    if (descent <= smoothing && smoothing > kLeastSmoothing) {
      smoothing *= kSmoothingFactor;
      sum = evaluate(residual_.data(), smoothing);
    }
  }
}

double LpNewton::evaluate(const double* residual, double smoothing) {
  double* squares = squares_.data();
  for (size_t i = 0, end = width_; i < end; ++i) {
    squares[i] = residual[i] * residual[i] + smoothing * smoothing;
  }
  span_kernels<double>().raise(squares, width_, 1, p_ / 2 - 1, weights_.data());
  return span_dot(squares, weights_.data(), width_) / p_;
}

double LpNewton::find_step(Frame<double> frame) {
  const size_t width = width_;
  const double bend = 2 - p_;
  for (size_t i = 0; i < width; ++i) inverse_sizes_[i] = 1 / std::sqrt(squares_[i]);
  for (size_t i = 0; i < width; ++i) dual_[i] = weights_[i] * residual_[i];
  for (size_t i = 0; i < width; ++i) {
    curvatures_[i] = weights_[i] - bend * signs_[i] * dual_[i] * inverse_sizes_[i];
  }
  for (size_t j = 0; j < frame.count; ++j) {
    const double* vector = frame.row(j);
    for (size_t i = 0; i < width; ++i) step_[i] = curvatures_[i] * vector[i];
    span_kernels<double>().dots(frame.rows, j + 1, width, step_.data(), &hessian_[j * frame.count]);
  }
  frame.dots(dual_.data(), solution_.data());
  solve_system(frame.count);
  std::fill_n(step_.data(), width, 0);
  frame.subtract(solution_.data(), step_.data(), step_.data());
  const double descent = -span_dot(dual_.data(), step_.data(), width);
  // The gradient that the step is meant to reach is orthogonal to the subspace.
  for (size_t i = 0; i < width; ++i) dual_[i] += curvatures_[i] * step_[i];
  return descent;
}

// Cholesky's method on the lower triangle. A direction in which the sum is level, as far as
// rounding can tell, is given a little curvature.
void LpNewton::solve_system(size_t size) {
  const auto at = [&](size_t row, size_t column) -> double& {
    return hessian_[row * size + column];
  };
  for (size_t row = 0; row < size; ++row) {
    const double least = 1e-15 * at(row, row) + 1e-30;
    for (size_t column = 0; column <= row; ++column) {
      double rest = at(row, column);
      for (size_t k = 0; k < column; ++k) rest -= at(row, k) * at(column, k);
      // The diagonal holds inverses.
      at(row, column) =
          column < row ? rest * at(column, column) : 1 / std::sqrt(std::max(rest, least));
    }
    for (size_t k = 0; k < row; ++k) solution_[row] -= at(row, k) * solution_[k];
    solution_[row] *= at(row, row);
  }
  for (size_t row = size; row-- > 0;) {
    for (size_t k = row + 1; k < size; ++k) solution_[row] -= at(k, row) * solution_[k];
    solution_[row] *= at(row, row);
  }
}

void LpNewton::move_signs(double share) {
  // At 1, the curvature for p = 1 would be lost in rounding.
  constexpr double kMostSign = 1 - 1e-9;
  for (size_t i = 0, end = width_; i < end; ++i) {
    const double sign = residual_[i] * inverse_sizes_[i];
    const double moved = sign + share * (1 - signs_[i] * sign) * step_[i] * inverse_sizes_[i];
    signs_[i] = std::min(std::max(moved, -kMostSign), kMostSign);
  }
}

}  // namespace nearfield
