#include "math/orthogonal.h"

#include <algorithm>
#include <cmath>

#include "math/eigen.h"
#include "math/products.h"

namespace nearfield {
namespace {

// Divides by the largest magnitude, so that products of products stay in range, and returns it.
float scale_to_unit(std::span<float> values) {
  float largest = 0;
  for (const float value : values) largest = std::max(largest, std::fabs(value));
  if (largest == 0) return 1;
  for (float& value : values) value /= largest;
  return largest;
}

// Removes from a row its parts along the rows before it, and returns the length that is left.
float remove_earlier(Matrix& matrix, size_t index) {
  float* row = matrix.row(index);
  for (size_t earlier = 0; earlier < index; ++earlier) {
    const float* axis = matrix.row(earlier);
    const float along = dot(row, axis, matrix.columns());
    for (size_t i = 0; i < matrix.columns(); ++i) row[i] -= along * axis[i];
  }
  return std::sqrt(dot(row, row, matrix.columns()));
}

// The eigensystem of `matrix` times its transpose.
EigenSystem gram_eigen(MatrixView matrix, const Context& context) {
  const Matrix gram = multiply_rows(matrix, matrix, context);
  return symmetric_eigen({gram.values().begin(), gram.values().end()}, matrix.rows, context);
}

Matrix leading_vectors(const EigenSystem& system, size_t count) {
  Matrix result(count, system.values.size());
  std::transform(system.vectors.data(), system.vectors.data() + result.values().size(),
                 result.row(0), [](double value) { return static_cast<float>(value); });
  return result;
}

Matrix multiply(const Matrix& left, MatrixView right, const Context& context) {
  return multiply_rows(left.view(), transpose(right).view(), context);
}

}  // namespace

void orthonormalize(Matrix& matrix, Random& random, const Context& context) {
  for (size_t index = 0; index < matrix.rows(); ++index) {
    context.throw_if_cancelled();
    const std::span<float> row(matrix.row(index), matrix.columns());
    scale_to_unit(row);
    while (remove_earlier(matrix, index) < 1e-4F) {
      for (float& value : row) value = random.normal();
    }
    // The second pass removes what rounding left of the first.
    const float length = remove_earlier(matrix, index);
    for (float& value : row) value /= length;
  }
}

Matrix random_orthonormal(size_t rows, size_t columns, Random& random, const Context& context) {
  Matrix result(rows, columns);
  for (float& value : result.values()) value = random.normal();
  orthonormalize(result, random, context);
  return result;
}

Matrix polar_factor(MatrixView matrix, Random& random, const Context& context) {
  Matrix scaled = copy_of(matrix);
  scale_to_unit(scaled.values());
  const Matrix left = leading_vectors(gram_eigen(scaled.view(), context), matrix.rows);
  // U^T M is S V^T. Normalizing its rows in order of falling S also fills in a missing rank.
  Matrix right = multiply(left, scaled.view(), context);
  orthonormalize(right, random, context);
  return multiply(transpose(left.view()), right.view(), context);
}

PrincipalAxes principal_axes(MatrixView rows, size_t count, Random& random,
                             const Context& context) {
  Matrix data = copy_of(rows);
  const double scale = scale_to_unit(data.values());

  // Subspace iteration narrows wide data to a few more directions than are wanted. It never forms
  // the full covariance, whose decomposition is cubic in the dimension.
  constexpr size_t kSpareDirections = 16;
  constexpr int kIterations = 4;
  const bool narrow = 2 * (count + kSpareDirections) < rows.columns;
  Matrix basis = narrow
                     ? random_orthonormal(count + kSpareDirections, rows.columns, random, context)
                     : identity(rows.columns, rows.columns);
  Matrix coordinates = transpose(data.view());
  if (narrow) {
    const Matrix by_dimension = std::move(coordinates);
    const auto project = [&] {
      return transpose(multiply_rows(data.view(), basis.view(), context).view());
    };
    for (int iteration = 0; iteration < kIterations; ++iteration) {
      basis = transpose(multiply_rows(by_dimension.view(), project().view(), context).view());
      orthonormalize(basis, random, context);
    }
    coordinates = project();
  }

  const EigenSystem system = gram_eigen(coordinates.view(), context);
  PrincipalAxes result = {multiply(leading_vectors(system, count), basis.view(), context), {}};
  for (size_t i = 0; i < count; ++i) {
    result.variances.push_back(std::max(0.0, system.values[i]) * scale * scale /
                               static_cast<double>(rows.rows));
  }
  return result;
}

}  // namespace nearfield
