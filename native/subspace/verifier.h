#pragma once

#include <optional>
#include <vector>

#include "subspace/regression.h"
#include "subspace/screen.h"

namespace nearfield {

// Query points, padded, in the forms that the solver and the screen take.
class QueryPoints {
 public:
  // Throws `RowError`, counting from `first_row`, for one that is not finite.
  QueryPoints(const Rows& points, size_t first_row);

  size_t count() const { return lengths_.size(); }
  const double* point(size_t index) const { return &points_[index * width_]; }
  // The point over its `length`, which is 1 for the origin.
  const float* unit(size_t index) const { return &units_[index * width_]; }
  double length(size_t index) const { return lengths_[index]; }

 private:
  size_t width_;
  Buffer<double> points_;
  Buffer<float> units_;
  std::vector<double> lengths_;
};

// Measures the true distances from points to one row after another. It serves one thread.
class Verifier {
 public:
  explicit Verifier(const SubspaceGeometry& geometry);

  // `frame` is the row's orthonormal basis if that is stored, and otherwise null.
  void take_row(const Rows& row, const float* frame);
  // The distance, if it is at most `limit`. The limit has no bearing on its value.
  std::optional<float> distance_within(const QueryPoints& points, size_t index, float limit);

 private:
  const Basis& basis();

  SubspaceGeometry geometry_;
  Rows row_;
  const float* frame_ = nullptr;
  bool has_basis_ = false;
  Basis basis_;
  Buffer<float> narrowed_;
  Screen screen_;
  Regression regression_;
};

}  // namespace nearfield
