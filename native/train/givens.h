// Givens coordinate descent (Jiang et al., 2022): a rotation R that learns by turning disjoint
// pairs of its axes, and so stays orthogonal. Rows X become X R. Matrices of doubles are square and
// row-major.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/context.h"
#include "base/random.h"
#include "math/matching.h"
#include "math/matrix.h"

namespace nearfield {

// The paper's GCD-R, GCD-G and GCD-S.
enum class PairChoice : uint8_t { random, greedy, steepest };

// A step of `steepest` is cubic in the dimension, and cannot be spread over threads.
constexpr size_t kMostSteepestDimension = 1024;

// Axis `first` moves towards axis `second`.
struct Turn {
  uint32_t first;
  uint32_t second;
  double angle;
};

// Turns the rows of a matrix with `size` columns.
void turn_rows(std::span<const Turn> turns, std::span<double> matrix, size_t size);

// The distortion |Y - Z|^2 / N of N rotated rows Y, as R turns and their reconstructions Z stay.
// It depends only on `moments`, which are Y^T Z / N and turn with the axes.
struct FrozenDistortion {
  std::span<const double> moments;
  size_t size;

  double slope(size_t first, size_t second) const {
    return 2 * (moments[first * size + second] - moments[second * size + first]);
  }
  double best_angle(size_t first, size_t second) const;
  double rise(std::span<const Turn> turns) const;
};

class GivensRotation {
 public:
  // `axes` is the transpose of R.
  GivensRotation(std::vector<double> axes, size_t size, PairChoice choice, uint64_t seed)
      : axes_(std::move(axes)), size_(size), choice_(choice), random_(seed) {}

  size_t size() const { return size_; }
  std::span<const double> axes() const { return axes_; }
  Matrix float_axes() const;

  // For each plane, how fast a loss rises as R turns in it: G^T R - R^T G, where G = dL/dR.
  std::vector<double> slopes(std::span<const double> gradient, const Context& context) const;

  // Each of these is one step, and returns the turns that it made.
  std::vector<Turn> descend(std::span<const double> gradient, double rate, const Context& context);
  // Takes the best angle for each pair if `rate` is 0. Otherwise it halves the rate until the
  // distortion does not rise.
  std::vector<Turn> descend(const FrozenDistortion& distortion, double rate);

 private:
  template <typename Slope>
  std::vector<Turn> plan(const Slope& slope, double rate);

  std::vector<double> axes_;
  size_t size_;
  PairChoice choice_;
  Random random_;
};

}  // namespace nearfield
