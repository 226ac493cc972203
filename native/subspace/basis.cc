#include "subspace/basis.h"

#include <algorithm>
#include <numeric>
#include <vector>

#include "base/error.h"
#include "math/distances.h"
#include "transform/space.h"

namespace nearfield {
namespace {

// A vector that is a combination of others, rounded to float32, has a smaller sine with their span.
constexpr double kLeastSine = 0x1p-21;
// The same for doubles.
constexpr double kLeastKeptSine = 1e-14;

// Gram-Schmidt on unit vectors, taking the longest that is left at each step. It uses no kernel,
// as their sums differ between processors.
void check_independent(std::vector<double>& vectors, size_t rank, size_t row) {
  const size_t dimension = vectors.size() / rank;
  const auto vector = [&](size_t j) { return &vectors[j * dimension]; };
  const auto product = [&](size_t a, size_t b) {
    return std::inner_product(vector(a), vector(a) + dimension, vector(b), 0.0);
  };
  std::vector<double> squares(rank, 1);
  for (size_t j = 0; j < rank; ++j) {
    const double length = std::sqrt(product(j, j));
    if (length == 0) {
      throw RowError(row, concat("is not a basis of rank ", rank, ": its vector ", j,
                                 " is all zeros; give independent vectors"));
    }
    for (size_t i = 0; i < dimension; ++i) vector(j)[i] /= length;
  }
  std::vector<size_t> left(rank);
  std::iota(left.begin(), left.end(), 0);
  while (!left.empty()) {
    const size_t pivot = std::ranges::max(left, {}, [&](size_t j) { return squares[j]; });
    if (squares[pivot] < kLeastSine * kLeastSine) {
      throw RowError(
          row, concat("has rank ", rank - left.size(), ", not ", rank, ": its vector ", left[0],
                      " is a combination of the others; give independent ones"));
    }
    std::erase(left, pivot);
    for (const size_t j : left) {
      const double weight = product(j, pivot) / squares[pivot];
      for (size_t i = 0; i < dimension; ++i) vector(j)[i] -= weight * vector(pivot)[i];
      squares[j] = product(j, j);
    }
  }
}

}  // namespace

void check_bases(const Rows& bases, size_t rank, size_t first_row) {
  std::vector<double> vectors(bases.dimension);
  for (size_t row = 0; row < bases.count; ++row) {
    const Matrix floats = checked_floats(bases.slice(row, row + 1), Metric::l2, first_row + row);
    std::ranges::copy(floats.values(), vectors.begin());
    check_independent(vectors, rank, first_row + row);
  }
}

Basis::Basis(size_t rank, size_t dimension)
    : rank_(rank),
      dimension_(dimension),
      width_(round_up(dimension, kSpanLanes)),
      vectors_(rank * width_, 0),
      weights_(rank),
      widened_(rank * dimension) {}

void Basis::assign(const Rows& row) {
  widen(row, widened_.data());
  for (size_t j = 0; j < rank_; ++j) {
    std::copy_n(&widened_[j * dimension_], dimension_, vector(j));
    std::fill(vector(j) + dimension_, vector(j) + width_, 0);
  }
  orthonormalize();
}

void Basis::orthonormalize() {
  count_ = 0;
  double least_sine = 1;
  for (size_t j = 0; j < rank_; ++j) {
    double* next = vector(count_);
    const double before = std::sqrt(span_dot(vector(j), vector(j), width_));
    frame().reject(vector(j), weights_.data(), next);
    double length = std::sqrt(span_dot(next, next, width_));
    // What cancelled has left its rounding along the frame.
    if (length < 0.7 * before) {
      frame().reject(next, weights_.data(), next);
      length = std::sqrt(span_dot(next, next, width_));
    }
    if (!(length > kLeastKeptSine * before)) continue;
    least_sine = std::min(least_sine, length / before);
    const double inverse = 1 / length;
    for (size_t i = 0, end = width_; i < end; ++i) next[i] *= inverse;
    ++count_;
  }
  blur_ = 0x1p-47 / least_sine;
}

void Basis::narrow(float* out) const {
  const size_t values = count_ * width_;
  for (size_t i = 0; i < values; ++i) out[i] = static_cast<float>(vectors_[i]);
  std::fill(out + values, out + rank_ * width_, 0);
}

}  // namespace nearfield
