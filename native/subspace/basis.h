#pragma once

#include "base/types.h"
#include "subspace/geometry.h"
#include "subspace/spans.h"

namespace nearfield {

// Throws `RowError`, counting from `first_row`, for a basis that is not finite or whose vectors are
// dependent as far as float32 can tell. It decides the same on every processor, so a row that one
// process has accepted is never refused by another.
void check_bases(const Rows& bases, size_t rank, size_t first_row);

// An orthonormal basis in doubles, which is made again for each row.
class Basis {
 public:
  Basis(size_t rank, size_t dimension);

  // Of one stored row.
  void assign(const Rows& row);
  // Where to put a vector of the basis before `orthonormalize`. Its padding must stay zero.
  double* vector(size_t index) { return &vectors_[index * width_]; }
  // Leaves out the vectors that add nothing, which only damaged rows have.
  void orthonormalize();

  Frame<double> frame() const { return {vectors_.data(), count_, width_}; }
  // How far from the frame rounding can put a unit vector that the row spans.
  double blur() const { return blur_; }
  // Writes `rank` padded vectors.
  void narrow(float* out) const;

 private:
  size_t rank_;
  size_t dimension_;
  size_t width_;
  size_t count_ = 0;
  double blur_ = 0;
  Buffer<double> vectors_;
  Buffer<double> weights_;
  Buffer<float> widened_;
};

}  // namespace nearfield
