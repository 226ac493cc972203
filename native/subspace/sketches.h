#pragma once

#include <cstdint>

#include "base/context.h"
#include "base/random.h"
#include "base/serial.h"
#include "subspace/verifier.h"

namespace nearfield {

// A draw from the symmetric p-stable law, by Chambers, Mallows and Stuck: Cauchy's for p = 1. A sum
// of such draws with weights v is spread like one of them times |v|_p.
double draw_stable(Random& random, double p);

// Images of the subspaces in which the Euclidean distance, which has a closed form, stands in for
// the Lp one. A row's sketch is an orthonormal basis of each of its images, in floats.
class Sketches {
 public:
  // One image: the subspace itself.
  explicit Sketches(const SubspaceGeometry& geometry);
  // Under `count` matrices of p-stable draws. If `dimension` is below the geometry's, each is
  // followed by a Gaussian matrix that reduces it to that.
  Sketches(const SubspaceGeometry& geometry, size_t count, size_t dimension);

  void draw(uint64_t seed, const Context& context);
  void save(ByteWriter& writer) const;
  void load(ByteReader& reader);

  bool are_projected() const { return are_projected_; }
  size_t count() const { return count_; }
  size_t dimension() const { return dimension_; }
  size_t floats_per_row() const { return geometry_.rank * floats_per_point(); }
  size_t floats_per_point() const { return count_ * width_; }

  void sketch_rows(const Rows& rows, float* out) const;
  // The images of a point over its length.
  void sketch_point(const QueryPoints& points, size_t index, float* out) const;

  // Measures sketches against each other, on one thread.
  class Meter {
   public:
    Meter(const Sketches& sketches, const QueryPoints& points);
    // Writes the squared distances in all images, as [point][image], over the points' squared
    // lengths.
    void measure(const float* row, float* out);

   private:
    const Sketches& sketches_;
    size_t point_count_;
    Buffer<float> images_;
    Buffer<float> squares_;
    Buffer<float> weights_;
    Buffer<float> residual_;
  };

 private:
  const double* matrix(size_t index) const {
    return &matrices_[index * dimension_ * geometry_.width()];
  }
  void draw_matrix(uint64_t seed, double* out, const Context& context) const;

  SubspaceGeometry geometry_;
  bool are_projected_;
  size_t count_;
  size_t dimension_;
  size_t width_;
  // [image][row][padded column]. Some draws are huge, so products are taken in doubles, but every
  // value is one that a float holds.
  Buffer<double> matrices_;
};

}  // namespace nearfield
