#include "subspace/screen.h"

#include <algorithm>

namespace nearfield {
namespace {

constexpr size_t kScreenRounds = 12;
// The width of the parabola that smooths the norm, over the residual's mean magnitude. A wide one
// converges soon, and a narrow one proves more.
constexpr float kFirstWidth = 1.0F;
constexpr float kWidthFactor = 0.88F;

}  // namespace

Screen::Screen(const SubspaceGeometry& geometry)
    : geometry_(geometry),
      rounding_(0x1p-24F * static_cast<float>(geometry.width() + 2 * geometry.rank + 32) *
                std::sqrt(static_cast<float>(geometry.rank))),
      residual_(geometry.width()),
      dual_(geometry.width()),
      scratch_(geometry.width()),
      weights_(geometry.rank) {}

bool Screen::rules_out(Frame<float> frame, const float* point, double limit) {
  if (limit == HUGE_VAL) return false;
  const size_t width = frame.width;
  const auto dimension = static_cast<float>(geometry_.dimension);
  const double bar = limit * (1 + rounding_);
  float* residual = residual_.data();
  float* dual = dual_.data();

  frame.reject(point, weights_.data(), residual);
  const float length = std::sqrt(span_dot(residual, residual, width));
  if (length - rounding_ > bar) return true;
  if (!(length > rounding_) || geometry_.p == 2) return false;

  float share = kFirstWidth;
  for (size_t round = 0; round < kScreenRounds; ++round, share *= kWidthFactor) {
    const float sum = span_kernels<float>().magnitudes(residual, width).sum;
    // No Lp norm is above the L1 norm, so there is nothing to prove.
    if (sum <= limit) return false;
    const float smoothing = share * sum / dimension;
    const float curvature = family<SubspaceKernels>().slopes(residual, width, 1 / smoothing,
                                                             static_cast<float>(geometry_.p), dual);
    const float dual_length = std::sqrt(span_dot(dual, dual, width));
    frame.reject(dual, weights_.data(), dual);
    // For what rounding did to the residual, to the product, and to the dual's norm.
    const double error = rounding_ * dual_length * (1 + 3 * length + limit);
    if (span_dot(dual, residual, width) - error >
        bar * lp_norm(dual, width, dual_exponent(geometry_.p), scratch_.data())) {
      return true;
    }
    const float mean_curvature = (curvature - static_cast<float>(width)) / dimension + 1;
    const float step = smoothing / std::max(mean_curvature, 0.25F);
    for (float& weight : weights_.span()) weight *= step;
    frame.subtract(weights_.data(), residual, residual);
  }
  return false;
}

}  // namespace nearfield
