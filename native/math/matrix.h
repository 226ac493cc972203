#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "base/buffer.h"

namespace nearfield {

// A view of row-major floats.
struct MatrixView {
  const float* data = nullptr;
  size_t rows = 0;
  size_t columns = 0;
  // Floats from one row to the next.
  size_t stride = 0;

  const float* row(size_t index) const { return data + index * stride; }
  MatrixView slice(size_t begin, size_t end) const {
    return {row(begin), end - begin, columns, stride};
  }
  MatrixView column_slice(size_t begin, size_t end) const {
    return {data + begin, rows, end - begin, stride};
  }
};

class Matrix {
 public:
  Matrix() = default;
  // Uninitialized.
  Matrix(size_t rows, size_t columns) : values_(rows * columns), rows_(rows), columns_(columns) {}
  Matrix(size_t rows, size_t columns, float value)
      : values_(rows * columns, value), rows_(rows), columns_(columns) {}

  size_t rows() const { return rows_; }
  size_t columns() const { return columns_; }
  float* row(size_t index) { return values_.data() + index * columns_; }
  const float* row(size_t index) const { return values_.data() + index * columns_; }
  std::span<float> values() { return values_.span(); }
  std::span<const float> values() const { return values_.span(); }
  MatrixView view() const { return {values_.data(), rows_, columns_, columns_}; }

 private:
  Buffer<float> values_;
  size_t rows_ = 0;
  size_t columns_ = 0;
};

Matrix copy_of(MatrixView matrix);
Matrix transpose(MatrixView matrix);
Matrix pick_rows(MatrixView matrix, std::span<const uint32_t> indexes);
// Ones on the diagonal, whatever the shape.
Matrix identity(size_t rows, size_t columns);
// At most `count` rows, spread evenly.
Matrix spread_sample(MatrixView matrix, size_t count);

std::vector<float> column_means(MatrixView matrix);
void subtract_from_rows(Matrix& matrix, const float* vector);

// from -= vector.
void subtract(float* from, const float* vector, size_t dimension);
float dot(const float* a, const float* b, size_t dimension);
float squared_distance(const float* a, const float* b, size_t dimension);
float mean_squared_norm(MatrixView matrix);

}  // namespace nearfield
