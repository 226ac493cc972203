#include "testing/radius_cases.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <numbers>

#include "base/random.h"
#include "testing/support.h"
#include "tree/snn.h"

namespace nearfield {

Hits all_within(const TestIndex& index, const Rows& queries, float radius) {
  return search_within(index.model, index.segments, {queries, radius, size_t{1} << 30},
                       test_context());
}

double window_share(const TestIndex& snn, MatrixView queries, float radius) {
  const SnnSections sections(*snn.segments.members()[0].segment);
  const std::span<const float> keys = sections.rows.keys;
  double rows = 0;
  for (size_t query = 0; query < queries.rows; ++query) {
    const AxisPlace place = sections.axis.place(queries.row(query));
    const float reach = reach_of(radius, place, Metric::l2, queries.columns);
    rows += static_cast<double>(std::ranges::upper_bound(keys, place.key + reach) -
                                std::ranges::lower_bound(keys, place.key - reach));
  }
  return rows / static_cast<double>(queries.rows * keys.size());
}

Matrix elongated_rows(size_t rows, size_t columns, uint64_t seed) {
  const Matrix direction = normal_rows(1, columns, seed + 1);
  const float* along = direction.row(0);
  const double squares = plain_dot(along, along, columns);
  Matrix result = normal_rows(rows, columns, seed);
  for (size_t row = 0; row < rows; ++row) {
    float* values = result.row(row);
    const double part = plain_dot(values, along, columns) / squares;
    for (size_t i = 0; i < columns; ++i) {
      values[i] = static_cast<float>(0.1 * values[i] + 0.9 * part * along[i]);
    }
  }
  return result;
}

Matrix exponential_rows(size_t rows, double rate, uint64_t seed) {
  Matrix result(rows, 2);
  Random random(seed);
  for (size_t row = 0; row < rows; ++row) {
    const double x = -std::log1p(random.uniform() * std::expm1(-rate)) / rate;
    result.row(row)[0] = static_cast<float>(x);
    result.row(row)[1] = static_cast<float>(std::sqrt(1 - x * x));
  }
  return result;
}

Matrix two_shapes(TwoShapes shapes, size_t rows, uint64_t seed) {
  Matrix result = normal_rows(rows, 2, seed);
  for (size_t row = 0; row < rows; ++row) {
    const bool is_second = row % 2 == 1;
    const double angle = std::numbers::pi * static_cast<double>(row) / static_cast<double>(rows);
    const double ring = is_second ? 0.5 : 1;
    std::array point = {ring * std::cos(2 * angle), ring * std::sin(2 * angle)};
    if (shapes == TwoShapes::moons) point = {std::cos(angle), std::sin(angle)};
    if (shapes == TwoShapes::moons && is_second) point = {1 - point[0], 0.5 - point[1]};
    for (size_t i = 0; i < 2; ++i) {
      result.row(row)[i] = static_cast<float>(point[i] + 0.05 * result.row(row)[i]);
    }
  }
  return result;
}

double rand_index_of_shapes(std::span<const int32_t> labels) {
  const auto pairs = [](double count) { return count * (count - 1) / 2; };
  std::map<int32_t, std::array<double, 2>> table;
  for (size_t row = 0; row < labels.size(); ++row) ++table[labels[row]][row % 2];
  double in_both = 0;
  double in_label = 0;
  for (const auto& [label, counts] : table) {
    in_both += pairs(counts[0]) + pairs(counts[1]);
    in_label += pairs(counts[0] + counts[1]);
  }
  const auto rows = static_cast<double>(labels.size());
  const double in_shape = 2 * pairs(rows / 2);
  const double expected = in_label * in_shape / pairs(rows);
  return (in_both - expected) / ((in_label + in_shape) / 2 - expected);
}

}  // namespace nearfield
