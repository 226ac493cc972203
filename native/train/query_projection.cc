#include "train/query_projection.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "math/eigen.h"
#include "math/minimize.h"
#include "math/orthogonal.h"
#include "math/products.h"

namespace nearfield {
namespace {

// The loss seems to have one minimum among the mixtures, but that is not proven, so a grid comes
// first. A tie goes to the first share, which is plain PCA.
constexpr double kShareStep = 0.25;
constexpr std::array kRowShares = {1.0, 0.75, 0.5, 0.25, 0.0};
constexpr double kShareTolerance = 0.02;
constexpr double kLeastGain = 1e-3;
constexpr int kMostRounds = 100;

// The sum of the products of like entries.
double inner(MatrixView a, MatrixView b) {
  double sum = 0;
  for (size_t row = 0; row < a.rows; ++row) {
    for (size_t i = 0; i < a.columns; ++i) sum += double{a.row(row)[i]} * b.row(row)[i];
  }
  return sum;
}

// to += factor * from.
void add_multiple(Matrix& to, double factor, const Matrix& from) {
  const std::span<float> values = to.values();
  for (size_t i = 0; i < values.size(); ++i) {
    values[i] = static_cast<float>(values[i] + factor * from.values()[i]);
  }
}

// For a matrix M and moments K.
struct Products {
  Products(const Matrix& matrix, MatrixView moments, const Context& context)
      : once(multiply_rows(matrix.view(), moments, context)),
        twice(multiply_rows(once.view(), matrix.view(), context)) {}

  // M K.
  Matrix once;
  // M K M'.
  Matrix twice;
};

Matrix mixed_axes(MatrixView query_moments, MatrixView row_moments, double row_share, size_t count,
                  const Context& context) {
  const size_t size = row_moments.rows;
  std::vector<double> mixture(size * size);
  for (size_t row = 0; row < size; ++row) {
    for (size_t i = 0; i < size; ++i) {
      mixture[row * size + i] =
          (1 - row_share) * query_moments.row(row)[i] + row_share * row_moments.row(row)[i];
    }
  }
  const EigenSystem system = symmetric_eigen(std::move(mixture), size, context);
  Matrix axes(count, size);
  std::transform(system.vectors.data(), system.vectors.data() + count * size, axes.row(0),
                 [](double value) { return static_cast<float>(value); });
  return axes;
}

}  // namespace

Matrix scaled_to_unit_energy(MatrixView vectors) {
  const double length = std::sqrt(inner(vectors, vectors));
  Matrix scaled = copy_of(vectors);
  if (length == 0) return scaled;
  for (float& value : scaled.values()) value = static_cast<float>(value / length);
  return scaled;
}

Matrix second_moments(MatrixView vectors, const Context& context) {
  const Matrix columns = transpose(scaled_to_unit_energy(vectors).view());
  return multiply_rows(columns.view(), columns.view(), context);
}

double projection_loss(const ProjectionSide& one, const ProjectionSide& other,
                       const Context& context) {
  const Products a(one.matrix, one.moments, context);
  const Products b(other.matrix, other.moments, context);
  return inner(a.twice.view(), b.twice.view()) - 2 * inner(a.once.view(), b.once.view()) +
         inner(one.moments, other.moments);
}

// 2 (B Kx B' A - B Kx) Kq.
Matrix projection_gradient(const ProjectionSide& moving, const ProjectionSide& fixed,
                           const Context& context) {
  const Products b(fixed.matrix, fixed.moments, context);
  Matrix miss = multiply_rows(b.twice.view(), transpose(moving.matrix.view()).view(), context);
  add_multiple(miss, -1, b.once);
  for (float& value : miss.values()) value *= 2;
  return multiply_rows(miss.view(), moving.moments, context);
}

Matrix search_eigenvectors(MatrixView query_moments, MatrixView row_moments, size_t count,
                           const Context& context) {
  std::map<double, Matrix> tried;
  const auto loss_at = [&](double share) {
    const Matrix& axes = tried[share] =
        mixed_axes(query_moments, row_moments, share, count, context);
    return projection_loss({copy_of(axes.view()), query_moments},
                           {copy_of(axes.view()), row_moments}, context);
  };
  Evaluation best = {kRowShares[0], loss_at(kRowShares[0])};
  for (const double share : std::span(kRowShares).subspan(1)) {
    const double loss = loss_at(share);
    if (loss < best.value) best = {share, loss};
  }
  best = minimize(loss_at, std::max(0.0, best.place - kShareStep),
                  std::min(1.0, best.place + kShareStep), best, kShareTolerance);
  return std::move(tried.at(best.place));
}

void step_frank_wolfe(ProjectionSide& moving, const ProjectionSide& fixed, Random& random,
                      const Context& context) {
  const Matrix gradient = projection_gradient(moving, fixed, context);
  // The step is toward minus the gradient's polar factor, so this points the other way.
  Matrix away = polar_factor(gradient.view(), random, context);
  add_multiple(away, 1, moving.matrix);
  // Along that line the loss is a parabola.
  const double slope = inner(gradient.view(), away.view());
  const double curvature = inner(Products(away, moving.moments, context).twice.view(),
                                 Products(fixed.matrix, fixed.moments, context).twice.view());
  if (slope > 0 && curvature > 0) {
    add_multiple(moving.matrix, -std::min(1.0, slope / (2 * curvature)), away);
  }
}

void run_frank_wolfe(ProjectionSide& queries, ProjectionSide& rows, Random& random,
                     const Context& context) {
  double loss = projection_loss(queries, rows, context);
  for (int round = 0; round < kMostRounds; ++round) {
    step_frank_wolfe(queries, rows, random, context);
    step_frank_wolfe(rows, queries, random, context);
    const double before = std::exchange(loss, projection_loss(queries, rows, context));
    if (before - loss <= kLeastGain * std::fabs(before)) return;
  }
}

Projections first_axes(const Matrix& axes, size_t count) {
  return {copy_of(axes.view().slice(0, count)), copy_of(axes.view().slice(0, count))};
}

ProjectionSolvers::ProjectionSolvers(MatrixView rows, MatrixView queries, size_t count,
                                     Random& random, const Context& context, size_t most_dimension)
    : random_(random), context_(context) {
  const size_t width = std::max(most_dimension, 3 * count);
  Matrix both;
  if (rows.columns > width) {
    both = Matrix(rows.rows + queries.rows, rows.columns);
    std::ranges::copy(scaled_to_unit_energy(rows).values(), both.row(0));
    std::ranges::copy(scaled_to_unit_energy(queries).values(), both.row(rows.rows));
    basis_ = principal_axes(both.view(), width, random, context).axes;
    both = multiply_rows(both.view(), basis_.view(), context);
    queries = both.view().slice(rows.rows, both.rows());
    rows = both.view().slice(0, rows.rows);
  }
  query_moments_ = second_moments(queries, context);
  row_moments_ = second_moments(rows, context);
  axes_ = search_eigenvectors(query_moments_.view(), row_moments_.view(), count, context);
}

Projections ProjectionSolvers::by_frank_wolfe(size_t count) {
  Projections start = first_axes(axes_, count);
  ProjectionSide a = {std::move(start.of_queries), query_moments_.view()};
  ProjectionSide b = {std::move(start.of_rows), row_moments_.view()};
  run_frank_wolfe(a, b, random_, context_);
  return {widened(a.matrix), widened(b.matrix)};
}

Matrix ProjectionSolvers::widened(const Matrix& matrix) const {
  if (basis_.rows() == 0) return copy_of(matrix.view());
  return multiply_rows(matrix.view(), transpose(basis_.view()).view(), context_);
}

}  // namespace nearfield
