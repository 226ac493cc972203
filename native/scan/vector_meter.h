#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "kernels/scattered.h"
#include "math/matrix.h"
#include "scan/scanner.h"

namespace nearfield {

// True distances from one point to some of a set of row-major vectors. Between bytes, L2 is done in
// integers.
class VectorDistances {
 public:
  VectorDistances(const Rows& rows, Metric metric);

  // `point` must stay until the next call. For cosine it has unit length.
  void aim_at(const float* point);
  // Not for cosine.
  void aim_at_row(uint32_t row);
  void prefetch(std::span<const uint32_t> rows) const;
  // `out` needs `kStoreSlack`.
  void measure(std::span<const uint32_t> rows, float* out) const;

 private:
  Rows rows_;
  DistanceKernel kernel_;
  const ScatteredKernels& integers_;
  const float* point_ = nullptr;
  // Empty unless the rows suit the integer kernel. It is used while `point_` is null.
  std::vector<uint8_t> bytes_;
  std::vector<float> floats_;
};

// Asks for the start of each row. The processor follows a long one by itself.
void prefetch_rows(const uint8_t* table, size_t row_bytes, std::span<const uint32_t> rows);

// As `make_row_scanner`.
std::unique_ptr<QueryMeter> make_vector_meter(MatrixView queries, Metric metric,
                                              std::optional<ElementType> code_type);

}  // namespace nearfield
