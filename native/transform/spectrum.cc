#include "transform/spectrum.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/params.h"
#include "math/distances.h"
#include "math/orthogonal.h"
#include "math/products.h"
#include "transform/space.h"

namespace nearfield {
namespace {

// For some of the rows, the direction from the nearest one that differs, at unit length.
Matrix directions_to_neighbours(MatrixView rows, const Context& context) {
  Matrix directions = spread_sample(rows, 128);
  std::vector<const uint8_t*> all(rows.rows);
  for (size_t row = 0; row < rows.rows; ++row) all[row] = byte_pointer(rows.row(row));
  context.for_each(directions.rows(), [&](size_t index) {
    float* direction = directions.row(index);
    std::vector<float> gaps(rows.rows);
    distance_kernel(Metric::l2, ElementType::float32)(direction, rows.columns, all.data(),
                                                      all.size(), gaps.data());
    std::ranges::replace(gaps, 0.0F, kNoLimit);
    const auto nearest = std::ranges::min_element(gaps);
    subtract(direction, rows.row(nearest - gaps.begin()), rows.columns);
    const float inverse = 1 / std::sqrt(*nearest);
    for (size_t i = 0; i < rows.columns; ++i) direction[i] *= inverse;
  });
  return directions;
}

std::vector<double> running_shares(std::vector<double> parts, double total) {
  std::partial_sum(parts.begin(), parts.end(), parts.begin());
  for (double& part : parts) part = total > 0 ? part / total : 1;
  return parts;
}

}  // namespace

Spectrum measure_spectrum(const Rows& rows, Metric metric, size_t axes, const Context& context) {
  axes = std::min(axes, rows.dimension);
  if (axes == 0 || rows.count == 0) return {};
  Matrix centred = checked_floats(rows, metric, 0);
  subtract_from_rows(centred, column_means(centred.view()).data());
  Random random(0);
  const PrincipalAxes principal = principal_axes(centred.view(), axes, random, context);

  const Matrix directions = directions_to_neighbours(centred.view(), context);
  const Matrix along = multiply_rows(principal.axes.view(), directions.view(), context);
  std::vector<double> squares(axes);
  for (size_t axis = 0; axis < axes; ++axis) {
    squares[axis] = dot(along.row(axis), along.row(axis), along.columns());
  }
  const auto count = static_cast<double>(directions.rows());
  return {running_shares(principal.variances, mean_squared_norm(centred.view())),
          running_shares(squares, count * mean_squared_norm(directions.view()))};
}

}  // namespace nearfield
