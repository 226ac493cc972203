#include "math/matrix.h"

#include <algorithm>

#include "math/distances.h"

namespace nearfield {

Matrix copy_of(MatrixView matrix) { return spread_sample(matrix, matrix.rows); }

Matrix transpose(MatrixView matrix) {
  constexpr size_t kRowsAtOnce = 16;  // One cache line of the result.
  Matrix result(matrix.columns, matrix.rows);
  for (size_t first = 0; first < matrix.rows; first += kRowsAtOnce) {
    const size_t end = std::min(matrix.rows, first + kRowsAtOnce);
    for (size_t column = 0; column < matrix.columns; ++column) {
      for (size_t row = first; row < end; ++row) result.row(column)[row] = matrix.row(row)[column];
    }
  }
  return result;
}

Matrix pick_rows(MatrixView matrix, std::span<const uint32_t> indexes) {
  Matrix result(indexes.size(), matrix.columns);
  for (size_t i = 0; i < indexes.size(); ++i) {
    std::copy_n(matrix.row(indexes[i]), matrix.columns, result.row(i));
  }
  return result;
}

Matrix identity(size_t rows, size_t columns) {
  Matrix result(rows, columns, 0);
  for (size_t i = 0; i < std::min(rows, columns); ++i) result.row(i)[i] = 1;
  return result;
}

Matrix spread_sample(MatrixView matrix, size_t count) {
  Matrix result(std::min(count, matrix.rows), matrix.columns);
  for (size_t i = 0; i < result.rows(); ++i) {
    std::copy_n(matrix.row(i * matrix.rows / result.rows()), matrix.columns, result.row(i));
  }
  return result;
}

std::vector<float> column_means(MatrixView matrix) {
  std::vector<double> sums(matrix.columns);
  for (size_t row = 0; row < matrix.rows; ++row) {
    for (size_t i = 0; i < matrix.columns; ++i) sums[i] += matrix.row(row)[i];
  }
  const auto count = static_cast<double>(std::max<size_t>(matrix.rows, 1));
  std::vector<float> means(matrix.columns);
  for (size_t i = 0; i < matrix.columns; ++i) means[i] = static_cast<float>(sums[i] / count);
  return means;
}

void subtract_from_rows(Matrix& matrix, const float* vector) {
  for (size_t row = 0; row < matrix.rows(); ++row)
    subtract(matrix.row(row), vector, matrix.columns());
}

void subtract(float* from, const float* vector, size_t dimension) {
  for (size_t i = 0; i < dimension; ++i) from[i] -= vector[i];
}

float dot(const float* a, const float* b, size_t dimension) {
  return -distance(Metric::ip, a, b, dimension);
}

float squared_distance(const float* a, const float* b, size_t dimension) {
  return distance(Metric::l2, a, b, dimension);
}

float mean_squared_norm(MatrixView matrix) {
  double sum = 0;
  for (size_t i = 0; i < matrix.rows; ++i) sum += dot(matrix.row(i), matrix.row(i), matrix.columns);
  return static_cast<float>(sum / static_cast<double>(std::max<size_t>(matrix.rows, 1)));
}

}  // namespace nearfield
