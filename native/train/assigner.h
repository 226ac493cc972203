#pragma once

#include <cstdint>
#include <vector>

#include "base/context.h"
#include "math/products.h"

namespace nearfield {

// Finds each point's nearest centroid by L2. The centroids must outlive it.
class Assigner {
 public:
  Assigner(MatrixView centroids, Precision precision);

  // Writes one index for each point.
  void assign(MatrixView points, uint32_t* out) const;
  // For the points `begin` to `end`, of which `begin` starts a block. Writes from `out[0]` on.
  void assign(const PackedRows& points, size_t begin, size_t end, uint32_t* out) const;
  std::vector<uint32_t> assign_all(MatrixView points, const Context& context) const;

 private:
  Precision precision_;
  RowTables tables_;
};

// `Precision::bytes` if it is worth having and, on these points, places them nearly as well.
// It is not when clusters lie far apart for their size.
Precision choose_precision(MatrixView points, MatrixView centroids, const Context& context);

}  // namespace nearfield
