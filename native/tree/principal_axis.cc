#include "tree/principal_axis.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "base/radix_sort.h"
#include "base/random.h"
#include "kernels/doubles.h"
#include "kernels/family.h"
#include "math/matrix.h"

namespace nearfield {
namespace {

constexpr size_t kAxisSliceRows = 4096;

std::vector<float> mean_of_points(size_t count, size_t dimension, const PointSource& point,
                                  const Context& context) {
  // The number of slices is bounded, as each has a sum.
  const size_t step = std::max(kAxisSliceRows, ceil_div(count, 64));
  std::vector<double> sums(ceil_div(count, step) * dimension);
  context.for_slices(count, step, [&](size_t begin, size_t end) {
    std::vector<float> values(dimension);
    double* sum = &sums[begin / step * dimension];
    for (size_t row = begin; row < end; ++row) {
      point(row, values.data());
      for (size_t i = 0; i < dimension; ++i) sum[i] += values[i];
    }
  });
  for (size_t i = dimension; i < sums.size(); ++i) sums[i % dimension] += sums[i];
  std::vector<float> mean(dimension);
  for (size_t i = 0; i < dimension; ++i) {
    mean[i] = static_cast<float>(sums[i] / static_cast<double>(count));
  }
  return mean;
}

// Centred, and scaled so that no sum of the power iteration overflows or underflows.
Matrix scaled_sample(size_t count, const std::vector<float>& mean, const PointSource& point) {
  const size_t wanted = std::clamp<size_t>((size_t{1} << 21) / mean.size(), 256, 8192);
  Matrix sample(std::min(count, wanted), mean.size());
  for (size_t row = 0; row < sample.rows(); ++row) {
    point(row * count / sample.rows(), sample.row(row));
  }
  subtract_from_rows(sample, mean.data());
  float largest = 1e-30F;
  for (const float value : sample.values()) largest = std::max(largest, std::fabs(value));
  for (float& value : sample.values()) value /= largest;
  return sample;
}

// False, and no change, if it has no length to speak of.
bool scale_to_unit(std::vector<float>& vector) {
  const float length = std::sqrt(dot(vector.data(), vector.data(), vector.size()));
  if (!(length > 1e-15F)) return false;
  for (float& value : vector) value /= length;
  return true;
}

std::vector<float> leading_direction(const Matrix& sample, const Context& context) {
  constexpr size_t kMostSteps = 40;
  const size_t dimension = sample.columns();
  std::vector<float> direction(dimension);
  Random random(1);
  for (float& value : direction) value = random.normal();
  scale_to_unit(direction);
  for (size_t step = 0; step < kMostSteps; ++step) {
    context.throw_if_cancelled();
    std::vector<float> next(dimension);
    for (size_t row = 0; row < sample.rows(); ++row) {
      const float* values = sample.row(row);
      const float weight = dot(values, direction.data(), dimension);
      for (size_t i = 0; i < dimension; ++i) next[i] += weight * values[i];
    }
    if (!scale_to_unit(next)) break;
    direction.swap(next);
    if (squared_distance(next.data(), direction.data(), dimension) < 1e-6F) break;
  }
  // Clustering walks along it, so its sign should follow from the points.
  if (std::ranges::max(direction, {}, [](float value) { return std::fabs(value); }) < 0) {
    for (float& value : direction) value = -value;
  }
  return direction;
}

}  // namespace

PrincipalAxis::PrincipalAxis(std::span<const float> values)
    : dimension_(values.size() / 2), mean_(values.data()), direction_(mean_ + dimension_) {
  // Rounded to floats, it is not of unit length to the digits that `offside` needs.
  const std::vector<float> origin(dimension_);
  const OffsetMoments own =
      family<DoubleKernels>().offset_moments(direction_, origin.data(), direction_, dimension_);
  inverse_length_ = 1 / std::sqrt(own.squares);
}

std::vector<float> PrincipalAxis::fit(size_t count, size_t dimension, const PointSource& point,
                                      const Context& context) {
  std::vector<float> values = mean_of_points(count, dimension, point, context);
  const std::vector<float> direction =
      leading_direction(scaled_sample(count, values, point), context);
  values.insert(values.end(), direction.begin(), direction.end());
  return values;
}

AxisPlace PrincipalAxis::place(const float* point) const {
  const OffsetMoments sums =
      family<DoubleKernels>().offset_moments(point, mean_, direction_, dimension_);
  const double key = sums.product * inverse_length_;
  return {static_cast<float>(key),
          static_cast<float>(std::sqrt(std::max(0.0, sums.squares - key * key)))};
}

std::vector<AxisPlace> PrincipalAxis::place_all(size_t count, const PointSource& point,
                                                const Context& context) const {
  std::vector<AxisPlace> places(count);
  context.for_slices(count, kAxisSliceRows, [&](size_t begin, size_t end) {
    std::vector<float> values(dimension_);
    for (size_t row = begin; row < end; ++row) {
      point(row, values.data());
      places[row] = place(values.data());
    }
  });
  return places;
}

std::vector<uint32_t> order_by_key(std::span<const AxisPlace> places) {
  std::vector<uint32_t> order(places.size());
  std::iota(order.begin(), order.end(), 0);
  radix_sort(order, [&](uint32_t row) {
    const auto bits = std::bit_cast<uint32_t>(places[row].key + 0.0F);
    return bits ^ (bits >> 31 != 0 ? ~uint32_t{0} : uint32_t{1} << 31);
  });
  return order;
}

}  // namespace nearfield
