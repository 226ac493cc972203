#include "tree/spherical_bins.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numbers>

#include "math/orthogonal.h"
#include "math/products.h"

namespace nearfield {
namespace {

constexpr int kAxisIterations = 16;
constexpr float kFullTurn = 2 * std::numbers::pi_v<float>;

// By orthogonal iteration, as hundreds of whole decompositions would take longer than the training.
Matrix leading_axes(MatrixView centred, size_t count, Random& random, const Context& context) {
  const PackedRows rows(centred, Precision::floats);
  const PackedRows columns(transpose(centred).view(), Precision::floats);
  Matrix axes = random_orthonormal(count, centred.columns, random, context);
  Matrix along(count, centred.rows);
  for (int iteration = 0; iteration < kAxisIterations; ++iteration) {
    multiply_rows(axes.view(), rows, along.row(0));
    multiply_rows(along.view(), columns, axes.row(0));
    orthonormalize(axes, random, context);
  }
  return axes;
}

float gap_to_arc(float azimuth, float low, float high) {
  if (azimuth >= low && azimuth <= high) return 0;
  return std::min(std::abs(std::remainder(azimuth - low, kFullTurn)),
                  std::abs(std::remainder(azimuth - high, kFullTurn)));
}

}  // namespace

SphericalBins::SphericalBins(MatrixView bucket, Random& random, const Context& context)
    : axes_(3, bucket.columns, 0) {
  if (bucket.rows == 0) return;
  const std::vector<float> mean = column_means(bucket);
  Matrix centred = copy_of(bucket);
  subtract_from_rows(centred, mean.data());
  const Matrix axes =
      leading_axes(centred.view(), std::min<size_t>(3, bucket.columns), random, context);
  std::ranges::copy(axes.values(), axes_.row(0));
  for (size_t i = 0; i < 3; ++i) centre_[i] = dot(axes_.row(i), mean.data(), mean.size());

  Coordinates highs = lows_ = coordinates_of(bucket.row(0));
  for (size_t row = 1; row < bucket.rows; ++row) {
    const Coordinates own = coordinates_of(bucket.row(row));
    for (size_t i = 0; i < 3; ++i) {
      lows_[i] = std::min(lows_[i], own[i]);
      highs[i] = std::max(highs[i], own[i]);
    }
  }
  for (size_t i = 0; i < 3; ++i) widths_[i] = (highs[i] - lows_[i]) / static_cast<float>(kSteps[i]);
}

SphericalBins::SphericalBins(ByteReader& reader, size_t dimension) : axes_(3, dimension) {
  for (const auto values :
       std::array<std::span<float>, 4>{axes_.values(), centre_, lows_, widths_}) {
    reader.get_array(values);
    ByteReader::expect(
        std::ranges::all_of(values, [](float value) { return std::isfinite(value); }));
  }
}

void SphericalBins::save(ByteWriter& writer) const {
  writer.put_array(axes_.values());
  for (const Coordinates& values : {centre_, lows_, widths_}) writer.put_array<float>(values);
}

SphericalBins::Coordinates SphericalBins::coordinates_of(const float* point) const {
  Coordinates along;
  for (size_t i = 0; i < 3; ++i) along[i] = dot(axes_.row(i), point, axes_.columns()) - centre_[i];
  const float across = std::hypot(along[1], along[2]);
  return {std::hypot(along[0], across), std::atan2(across, along[0]),
          std::atan2(along[2], along[1])};
}

uint32_t SphericalBins::bin_of(const float* point) const {
  const Coordinates own = coordinates_of(point);
  size_t bin = 0;
  for (size_t i = 0; i < 3; ++i) {
    const float steps = widths_[i] > 0 ? (own[i] - lows_[i]) / widths_[i] : 0;
    // NaN, of a point too large for the model, fails the comparison.
    const float step = steps > 0 ? std::min(steps, static_cast<float>(kSteps[i] - 1)) : 0;
    bin = bin * kSteps[i] + static_cast<size_t>(step);
  }
  return static_cast<uint32_t>(bin);
}

SphericalBins::Order SphericalBins::order_for(const float* point, BinDistance kind) const {
  const auto [radius, polar, azimuth] = coordinates_of(point);
  const auto edge = [&](size_t i, size_t step) {
    return lows_[i] + widths_[i] * static_cast<float>(step);
  };
  const auto clamped = [&](float value, size_t i, size_t step) {
    return std::min(std::max(value, edge(i, step)), edge(i, step + 1));
  };
  // For each direction: the squared gaps of the angles, or the squared chord of the unit sphere.
  std::array<float, kSteps[1] * kSteps[2]> turns;
  for (size_t a = 0; a < kSteps[2]; ++a) {
    const float around = gap_to_arc(azimuth, edge(2, a), edge(2, a + 1));
    for (size_t p = 0; p < kSteps[1]; ++p) {
      const float other = clamped(polar, 1, p);
      turns[p * kSteps[2] + a] =
          kind == BinDistance::spherical
              ? (polar - other) * (polar - other) + around * around
              : 2 - 2 * std::cos(polar - other) +
                    2 * std::sin(polar) * std::sin(other) * (1 - std::cos(around));
    }
  }
  // The bits of floats that are not negative rise with them, and unlike NaN have an order.
  std::array<uint64_t, kCount> keys;
  for (size_t bin = 0; bin < kCount; ++bin) {
    const float other = clamped(radius, 0, bin / turns.size());
    const float weight = kind == BinDistance::spherical ? 1 : radius * other;
    const float square = (radius - other) * (radius - other) + weight * turns[bin % turns.size()];
    keys[bin] = uint64_t{std::bit_cast<uint32_t>(std::abs(square))} << 8 | bin;
  }
  std::ranges::sort(keys);
  Order order;
  std::ranges::transform(keys, order.begin(),
                         [](uint64_t key) { return static_cast<uint8_t>(key); });
  return order;
}

}  // namespace nearfield
