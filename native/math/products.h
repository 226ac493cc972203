// Many-to-many dot products. One side is packed into blocks, the other is made into tables.
#pragma once

#include <vector>

#include "base/context.h"
#include "kernels/kernels.h"
#include "math/matrix.h"

namespace nearfield {

// With `bytes`, each row is rounded to 8 bits on its own scale, and products are four times faster.
// The numbers are stored in models.
enum class Precision : uint8_t { floats = 0, bytes = 1 };

const DotKernels& dot_kernels(Precision precision);

class PackedRows {
 public:
  PackedRows() = default;
  PackedRows(MatrixView rows, Precision precision);

  size_t rows() const { return rows_; }
  size_t block_count() const { return ceil_div(rows_, kBlockRows); }
  Precision precision() const { return precision_; }
  Blocks blocks(size_t first_block = 0) const;

 private:
  size_t rows_ = 0;
  size_t code_bytes_ = 0;
  Precision precision_ = Precision::floats;
  Buffer<uint8_t> codes_;
  Buffer<float> scales_;
};

// A table for each row, which scores `factor` times its dot product with a packed row. With
// `Precision::floats` the tables point into `rows`.
class RowTables {
 public:
  RowTables(MatrixView rows, Precision precision, float factor);

  const Table* data() const { return tables_.data(); }
  size_t size() const { return tables_.size(); }
  void set_bias(size_t row, float bias) { tables_[row].bias = bias; }

 private:
  std::vector<Table> tables_;
  Buffer<int8_t> entries_;
};

// out[i][j] = <left_i, right_j>. Each entry is the same whatever rows it is computed beside.
void multiply_rows(MatrixView left, const PackedRows& right, float* out);
Matrix multiply_rows(MatrixView left, MatrixView right, const Context& context);

}  // namespace nearfield
