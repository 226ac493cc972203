#include "transform/space.h"

#include <cmath>

#include "math/distances.h"

namespace nearfield {
namespace {

// Up to this length, every distance and every sum on the way to it fits in a float32.
constexpr float kMaxLength = 1e17F;
// Below this, the squared length loses its digits.
constexpr float kMinCosineLength = 1e-17F;

[[noreturn]] void fail_too_long(const float* row, size_t dimension, size_t number) {
  for (size_t i = 0; i < dimension; ++i) {
    if (std::isfinite(row[i])) continue;
    throw RowError(number, concat("has ", std::isnan(row[i]) ? "NaN" : "infinity",
                                  " at coordinate ", i, "; every value must be finite"));
  }
  throw RowError(number, concat("is longer than ", kMaxLength,
                                ", so its distances would overflow; scale the vectors down"));
}

}  // namespace

Matrix checked_floats(const Rows& rows, Metric metric, size_t first_row) {
  Matrix result(rows.count, rows.dimension);
  widen(rows, result.row(0));
  for (size_t index = 0; index < rows.count; ++index) {
    float* row = result.row(index);
    const float length = std::sqrt(dot(row, row, rows.dimension));
    if (!(length <= kMaxLength)) fail_too_long(row, rows.dimension, first_row + index);
    if (metric != Metric::cosine) continue;
    if (length < kMinCosineLength) {
      throw RowError(first_row + index,
                     "is a zero vector, which has no cosine distance; remove it or use l2 or ip");
    }
    const float inverse = 1 / length;
    for (size_t i = 0; i < rows.dimension; ++i) row[i] *= inverse;
  }
  return result;
}

Queries Space::prepare(const Rows& queries, size_t first_row) const {
  Queries result;
  result.original = checked_floats(queries, metric_, first_row);
  result.centred = copy_of(result.original.view());
  result.shifts.resize(queries.count);
  if (metric_ != Metric::ip) {
    centre(result.centred);
    return result;
  }
  for (size_t i = 0; i < queries.count; ++i) {
    result.shifts[i] = -dot(result.original.row(i), mean_.data(), dimension());
  }
  return result;
}

}  // namespace nearfield
