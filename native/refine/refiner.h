#pragma once

#include <span>

#include "segment/segment_set.h"
#include "train/part.h"
#include "transform/space.h"

namespace nearfield {

// Measures a shortlist again, on something better than its codes. A refiner sees the vectors as
// they are before the transform, so it also restores what a projection dropped.
class Refiner : public Part {
 public:
  // Bytes of its own for each row, stored as `Columns::refine_codes`.
  virtual size_t code_bytes() const { return 0; }
  virtual void encode(MatrixView /*rows*/, uint8_t* /*codes*/) const {}
  // Whether it reads the original vectors, which makes its distances exact.
  virtual bool needs_vectors() const { return false; }

  // Asks for the memory that `measure` will read.
  virtual void prefetch(std::span<const RowRef> rows) const = 0;
  // Writes distances as users see them.
  virtual void measure(const Space& space, const Queries& queries, size_t query,
                       std::span<const RowRef> rows, float* distances) const = 0;
};

}  // namespace nearfield
