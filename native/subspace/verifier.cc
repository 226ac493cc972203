#include "subspace/verifier.h"

#include <algorithm>
#include <limits>

#include "transform/space.h"

namespace nearfield {

QueryPoints::QueryPoints(const Rows& points, size_t first_row)
    : width_(round_up(points.dimension, kSpanLanes)),
      points_(points.count * width_, 0),
      units_(points_.size()),
      lengths_(points.count) {
  const Matrix floats = checked_floats(points, Metric::l2, first_row);
  for (size_t index = 0; index < points.count; ++index) {
    std::copy_n(floats.row(index), points.dimension, &points_[index * width_]);
    const double length = std::sqrt(span_dot(point(index), point(index), width_));
    lengths_[index] = length > 0 ? length : 1;
    for (size_t i = index * width_; i < (index + 1) * width_; ++i) {
      units_[i] = static_cast<float>(points_[i] / lengths_[index]);
    }
  }
}

Verifier::Verifier(const SubspaceGeometry& geometry)
    : geometry_(geometry),
      basis_(geometry.rank, geometry.dimension),
      narrowed_(geometry.rank * geometry.width()),
      screen_(geometry),
      regression_(geometry) {}

void Verifier::take_row(const Rows& row, const float* frame) {
  row_ = row;
  frame_ = frame;
  has_basis_ = false;
  if (frame != nullptr) return;
  basis().narrow(narrowed_.data());
  frame_ = narrowed_.data();
}

const Basis& Verifier::basis() {
  if (!has_basis_) basis_.assign(row_);
  has_basis_ = true;
  return basis_;
}

std::optional<float> Verifier::distance_within(const QueryPoints& points, size_t index,
                                               float limit) {
  // A distance up to the next float may be rounded to the limit.
  const double reach = std::nextafter(limit, std::numeric_limits<float>::infinity());
  if (screen_.rules_out({frame_, geometry_.rank, geometry_.width()}, points.unit(index),
                        reach / points.length(index))) {
    return std::nullopt;
  }
  const auto distance = static_cast<float>(regression_.solve(basis(), points.point(index)).upper);
  return distance <= limit ? std::optional(distance) : std::nullopt;
}

}  // namespace nearfield
