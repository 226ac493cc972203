#include "subspace/l1_simplex.h"

#include <algorithm>
#include <span>

#include "base/random.h"

namespace nearfield {
namespace {

// With integers or zeros, more coordinates than the rank are zero at a vertex, and a simplex can
// stall or cycle there. Moving the target by this much, far above rounding, parts such vertices.
// The dual does not depend on the target, so the certificate is still of the true one.
constexpr double kJitter = 1e-10;
constexpr double kLeastDescent = 1e-9;
// A free edge is pinned even if it is level, and this keeps it from a pivot near zero.
constexpr double kLeastFreeRate = 1e-3;

}  // namespace

L1Simplex::L1Simplex(const SubspaceGeometry& geometry)
    : dimension_(geometry.dimension),
      width_(geometry.width()),
      edges_(geometry.rank * width_),
      jitter_(width_, 0),
      residual_(width_),
      signs_(width_),
      slopes_(geometry.rank),
      crossings_(dimension_) {
  Random random(0);
  for (double& jitter : jitter_.span().first(dimension_)) {
    jitter = kJitter * (2 * random.uniform() - 1);
  }
}

void L1Simplex::solve(Certificate& certificate) {
  const Frame<double> frame = certificate.frame();
  std::copy_n(frame.rows, frame.count * width_, edges_.data());
  pinned_.assign(frame.count, kFree);
  for (size_t i = 0; i < width_; ++i) residual_[i] = certificate.target()[i] + jitter_[i];

  measure_slopes();
  for (size_t step = 0; step < 64 * frame.count; ++step) {
    const bool is_free = step < frame.count;
    const size_t index = steepest_edge(is_free);
    // To leave a pinned coordinate costs a slope of 1, and each crossing twice its rate.
    const double descent = std::fabs(slopes_[index]) - (is_free ? 0 : 1);
    if (!is_free && descent <= kLeastDescent) break;
    const double direction = slopes_[index] < 0 ? -1 : 1;
    const Crossing* stop =
        find_crossing(edge(index), direction, std::max(descent / 2, is_free ? kLeastFreeRate : 0));
    if (stop == nullptr) break;
    const double length = direction * stop->step;
    span_kernels<double>().subtract(edge(index), 1, width_, &length, residual_.data(),
                                    residual_.data());
    residual_[stop->coordinate] = 0;
    pivot(index, stop->coordinate);
    measure_slopes();
  }

  for (size_t j = 0; j < pinned_.size(); ++j) {
    if (pinned_[j] != kFree) signs_[pinned_[j]] = -slopes_[j];
  }
  certificate.offer_dual(signs_.data());
  certificate.offer_residual(residual_.data());
}

void L1Simplex::measure_slopes() {
  const double* residual = residual_.data();
  double* signs = signs_.data();
  for (size_t i = 0, end = width_; i < end; ++i) {
    signs[i] = (residual[i] > 0 ? 1.0 : 0.0) - (residual[i] < 0 ? 1.0 : 0.0);
  }
  span_kernels<double>().dots(edges_.data(), pinned_.size(), width_, signs, slopes_.data());
}

size_t L1Simplex::steepest_edge(bool among_free) const {
  size_t best = 0;
  double steepest = -1;
  for (size_t j = 0; j < pinned_.size(); ++j) {
    const double slope = among_free && pinned_[j] != kFree ? -1 : std::fabs(slopes_[j]);
    best = slope > steepest ? j : best;
    steepest = std::max(steepest, slope);
  }
  return best;
}

// A quickselect by weight. Its loops have no branches, as none could be predicted.
const L1Simplex::Crossing* L1Simplex::find_crossing(const double* edge, double direction,
                                                    double wanted) {
  size_t count = 0;
  for (uint32_t i = 0; i < dimension_; ++i) {
    const double rate = direction * signs_[i] * edge[i];
    crossings_[count] = {std::fabs(residual_[i]), rate, i};
    count += rate > 0 ? 1 : 0;
  }
  std::span<Crossing> left = crossings_.span().first(count);
  for (Crossing& crossing : left) crossing.step /= crossing.rate;

  while (!left.empty()) {
    // Most steps are short, so the split is at the nearest of three.
    for (const size_t other : {size_t{0}, left.size() / 2}) {
      if (left[other].step < left.back().step) std::swap(left[other], left.back());
    }
    const double split = left.back().step;
    size_t before = 0;
    for (Crossing& crossing : left.first(left.size() - 1)) {
      const bool is_before = crossing.step < split;
      std::swap(crossing, left[before]);
      before += is_before ? 1 : 0;
    }
    std::swap(left.back(), left[before]);
    double rates = 0;
    for (const Crossing& crossing : left.first(before)) rates += crossing.rate;
    if (before > 0 && rates >= wanted) {
      left = left.first(before);
      continue;
    }
    wanted -= rates + left[before].rate;
    if (wanted <= 0 || before + 1 == left.size()) return &left[before];
    left = left.subspan(before + 1);
  }
  return nullptr;
}

void L1Simplex::pivot(size_t index, uint32_t coordinate) {
  double* own = edge(index);
  const double inverse = 1 / own[coordinate];
  for (size_t i = 0, end = width_; i < end; ++i) own[i] *= inverse;
  own[coordinate] = 1;
  pinned_[index] = coordinate;
  for (size_t j = 0; j < pinned_.size(); ++j) {
    const double weight = edge(j)[coordinate];
    if (j != index) span_kernels<double>().subtract(own, 1, width_, &weight, edge(j), edge(j));
  }
}

}  // namespace nearfield
