// Householder reduction to tridiagonal form, then implicit QR steps with Wilkinson's shift. Both
// work on whole rows, so that the inner loops vectorize.
#include "math/eigen.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace nearfield {
namespace {

// matrix = basis^T * T * basis, with T given by its diagonal and the entries beside it.
struct Tridiagonal {
  size_t size;
  std::vector<double> diagonal;
  std::vector<double> beside;
  std::vector<double> basis;
};

void add_multiple(double* to, double factor, const double* from, size_t count) {
  for (size_t i = 0; i < count; ++i) to[i] += factor * from[i];
}

// Applies I - 2vv^T, for a unit v, to both sides of the corner of `matrix` from `first` on.
void reflect_corner(std::vector<double>& matrix, size_t size, size_t first,
                    const std::vector<double>& v) {
  const size_t count = v.size();
  const auto row = [&](size_t i) { return &matrix[(first + i) * size + first]; };
  std::vector<double> w(count);
  for (size_t i = 0; i < count; ++i) add_multiple(w.data(), 2 * v[i], row(i), count);
  add_multiple(w.data(), -std::inner_product(v.begin(), v.end(), w.begin(), 0.0), v.data(), count);
  for (size_t i = 0; i < count; ++i) {
    add_multiple(row(i), -v[i], w.data(), count);
    add_multiple(row(i), -w[i], v.data(), count);
  }
}

// Applies I - 2vv^T to the rows of `basis` from `first` on.
void reflect_rows(std::vector<double>& basis, size_t size, size_t first,
                  const std::vector<double>& v) {
  std::vector<double> mix(size);
  for (size_t i = 0; i < v.size(); ++i)
    add_multiple(mix.data(), v[i], &basis[(first + i) * size], size);
  for (size_t i = 0; i < v.size(); ++i) {
    add_multiple(&basis[(first + i) * size], -2 * v[i], mix.data(), size);
  }
}

double length_of(const std::vector<double>& v) {
  return std::sqrt(std::inner_product(v.begin(), v.end(), v.begin(), 0.0));
}

Tridiagonal tridiagonalize(std::vector<double>& matrix, size_t size, const Context& context) {
  Tridiagonal result = {size, std::vector<double>(size), std::vector<double>(size),
                        std::vector<double>(size * size)};
  for (size_t i = 0; i < size; ++i) result.basis[i * size + i] = 1;
  for (size_t i = 0; i < size; ++i) {
    context.throw_if_cancelled();
    const double* row = &matrix[i * size];
    result.diagonal[i] = row[i];
    std::vector<double> v(row + i + 1, row + size);
    const double length = length_of(v);
    if (length < 1e-140) continue;  // Zero, or so near that its square has lost precision.
    result.beside[i] = -std::copysign(length, v[0]);
    v[0] -= result.beside[i];
    const double norm = length_of(v);
    for (double& value : v) value /= norm;
    reflect_corner(matrix, size, i + 1, v);
    reflect_rows(result.basis, size, i + 1, v);
  }
  return result;
}

// One step on rows `first` to `last`, chasing the bulge down the diagonal.
void qr_step(Tridiagonal& form, size_t first, size_t last) {
  std::vector<double>& diagonal = form.diagonal;
  std::vector<double>& beside = form.beside;
  const double half_gap = (diagonal[last - 1] - diagonal[last]) / 2;
  const double corner = beside[last - 1];
  const double shift =
      diagonal[last] -
      corner * (corner / (half_gap + std::copysign(std::hypot(half_gap, corner), half_gap)));

  double kept = diagonal[first] - shift;
  double bulge = beside[first];
  for (size_t i = first; i < last; ++i) {
    const double radius = std::hypot(kept, bulge);
    const double c = radius > 0 ? kept / radius : 1;
    const double s = radius > 0 ? bulge / radius : 0;
    if (i > first) beside[i - 1] = radius;
    const double upper = diagonal[i];
    const double lower = diagonal[i + 1];
    const double between = beside[i];
    diagonal[i] = c * c * upper + 2 * c * s * between + s * s * lower;
    diagonal[i + 1] = s * s * upper - 2 * c * s * between + c * c * lower;
    beside[i] = c * s * (lower - upper) + (c * c - s * s) * between;
    kept = beside[i];
    if (i + 1 < last) {
      bulge = s * beside[i + 1];
      beside[i + 1] *= c;
    }
    double* top = &form.basis[i * form.size];
    double* bottom = top + form.size;
    for (size_t j = 0; j < form.size; ++j) {
      const double old_top = top[j];
      top[j] = c * old_top + s * bottom[j];
      bottom[j] = c * bottom[j] - s * old_top;
    }
  }
}

void diagonalize(Tridiagonal& form, const Context& context) {
  double scale = 0;
  for (size_t i = 0; i < form.size; ++i) {
    scale = std::max(scale, std::fabs(form.diagonal[i]) + std::fabs(form.beside[i]));
  }
  const auto coupled = [&](size_t i) {
    return std::fabs(form.beside[i]) > scale * std::numeric_limits<double>::epsilon();
  };
  // Two or three steps settle one value.
  size_t steps_left = 50 * form.size;
  for (size_t last = form.size - 1; last > 0;) {
    if (!coupled(last - 1)) {
      --last;
      continue;
    }
    context.throw_if_cancelled();
    if (steps_left-- == 0) fail(ErrorCode::internal, "the eigenvalue solver did not converge");
    size_t first = last - 1;
    while (first > 0 && coupled(first - 1)) --first;
    qr_step(form, first, last);
  }
}

}  // namespace

EigenSystem symmetric_eigen(std::vector<double> matrix, size_t size, const Context& context) {
  if (!std::ranges::all_of(matrix, [](double value) { return std::isfinite(value); })) {
    fail(ErrorCode::invalid_argument, "the vectors are too large to train on; scale them down");
  }
  Tridiagonal form = tridiagonalize(matrix, size, context);
  diagonalize(form, context);

  std::vector<size_t> order(size);
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(), [&](size_t i) { return form.diagonal[i]; });
  EigenSystem result;
  for (const size_t i : order) {
    result.values.push_back(form.diagonal[i]);
    const double* vector = &form.basis[i * size];
    result.vectors.insert(result.vectors.end(), vector, vector + size);
  }
  return result;
}

}  // namespace nearfield
