#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "base/types.h"
#include "math/matrix.h"
#include "math/products.h"

namespace nearfield {

// Estimates the distances between many queries and a chunk of rows as one matrix product.
//
// That is several times faster than measuring each pair, but cancellation makes it inexact, so it
// only rules rows out: `error` bounds how far off it can be.
class RowFilter {
 public:
  // Integer products, if every query is made of whole numbers that `type` holds. Otherwise null.
  static std::unique_ptr<RowFilter> for_bytes(MatrixView queries, Metric metric, ElementType type,
                                              size_t chunk_rows);
  // Float products, for rows of any type.
  static std::unique_ptr<RowFilter> for_floats(MatrixView queries, Metric metric,
                                               size_t chunk_rows);

  RowFilter(MatrixView queries, Metric metric, Precision precision, size_t chunk_rows);

  // Makes these rows the chunk.
  void pack(const Rows& rows);

  Blocks blocks() const;
  ScanKernel kernel() const { return dot_kernels(precision_).scan; }
  const Table& table(size_t query) const { return tables_[query]; }
  float error(size_t query) const;

 private:
  void pack_bytes(const Rows& rows);
  void pack_floats(const Rows& rows);

  Metric metric_;
  Precision precision_;
  size_t dimension_;
  size_t code_bytes_;

  std::vector<Table> tables_;
  std::vector<float> query_lengths_;
  Buffer<int8_t> byte_queries_;
  // For L2 in floats both sides are moved by the queries' mean, so a common offset costs no digits.
  std::vector<float> centre_;
  Matrix centred_queries_;

  Buffer<uint8_t> codes_;
  Buffer<float> terms_;
  Buffer<float> squares_;
  Buffer<uint32_t> byte_sums_;
  Buffer<uint32_t> byte_squares_;
  Matrix widened_;
  float longest_row_ = 0;
};

}  // namespace nearfield
