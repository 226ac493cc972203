#include "math/products.h"

#include <algorithm>
#include <numeric>

namespace nearfield {
namespace {

// Turns signed bytes into the unsigned ones, 128 higher, that the kernels take as codes.
constexpr uint32_t kSignBits = 0x80808080;

}  // namespace

const DotKernels& dot_kernels(Precision precision) {
  return precision == Precision::bytes ? kernels().bytes : kernels().floats;
}

PackedRows::PackedRows(MatrixView rows, Precision precision)
    : rows_(rows.rows),
      code_bytes_(precision == Precision::bytes ? round_up(rows.columns, 4) : 4 * rows.columns),
      precision_(precision),
      codes_(block_count() * kBlockRows * code_bytes_) {
  const Kernels& use = kernels();
  Buffer<int8_t> rounded;
  if (precision == Precision::bytes) {
    rounded = Buffer<int8_t>(kBlockRows * rows.columns);
    scales_ = Buffer<float>(block_count() * kBlockRows, 0);
  }
  for (size_t first = 0; first < rows_; first += kBlockRows) {
    const size_t count = std::min(kBlockRows, rows_ - first);
    uint8_t* block = &codes_[first * code_bytes_];
    if (precision == Precision::floats) {
      use.transpose(byte_pointer(rows.row(first)), count, code_bytes_, 4 * rows.stride, 0, block);
      continue;
    }
    for (size_t i = 0; i < count; ++i) {
      scales_[first + i] =
          use.quantize(rows.row(first + i), rows.columns, &rounded[i * rows.columns]);
    }
    use.transpose(byte_pointer(rounded.data()), count, rows.columns, rows.columns, kSignBits,
                  block);
  }
}

Blocks PackedRows::blocks(size_t first_block) const {
  const size_t first = first_block * kBlockRows;
  return {.data = codes_.data() + first * code_bytes_,
          .code_bytes = code_bytes_,
          .scales = precision_ == Precision::bytes ? scales_.data() + first : nullptr};
}

RowTables::RowTables(MatrixView rows, Precision precision, float factor) : tables_(rows.rows) {
  if (precision == Precision::floats) {
    for (size_t i = 0; i < rows.rows; ++i) tables_[i] = {.entries = rows.row(i), .scale = factor};
    return;
  }
  const size_t width = round_up(rows.columns, 4);
  entries_ = Buffer<int8_t>(rows.rows * width, 0);
  for (size_t i = 0; i < rows.rows; ++i) {
    int8_t* entries = &entries_[i * width];
    const float step = kernels().quantize(rows.row(i), rows.columns, entries);
    tables_[i] = {.entries = entries,
                  .scale = factor * step,
                  .offset = -128 * std::accumulate(entries, entries + width, 0)};
  }
}

void multiply_rows(MatrixView left, const PackedRows& right, float* out) {
  constexpr size_t kRowsAtOnce = 64;
  const size_t stride = right.block_count() * kBlockRows;
  Buffer<float> padded(std::min(left.rows, kRowsAtOnce) * stride);
  for (size_t first = 0; first < left.rows; first += kRowsAtOnce) {
    const RowTables tables(left.slice(first, std::min(left.rows, first + kRowsAtOnce)),
                           right.precision(), 1);
    dot_kernels(right.precision())
        .score(right.blocks(), right.block_count(), tables.data(), tables.size(), padded.data(),
               stride);
    for (size_t i = 0; i < tables.size(); ++i) {
      std::copy_n(&padded[i * stride], right.rows(), out + (first + i) * right.rows());
    }
  }
}

Matrix multiply_rows(MatrixView left, MatrixView right, const Context& context) {
  const PackedRows packed(right, Precision::floats);
  Matrix result(left.rows, right.rows);
  context.for_slices(left.rows, 64, [&](size_t begin, size_t end) {
    multiply_rows(left.slice(begin, end), packed, result.row(begin));
  });
  return result;
}

}  // namespace nearfield
