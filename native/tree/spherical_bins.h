#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "base/context.h"
#include "base/random.h"
#include "base/serial.h"
#include "math/matrix.h"

namespace nearfield {

// How far a point is from a bin: from the one that clamping its spherical coordinates gives.
enum class BinDistance : uint8_t {
  cartesian,
  // The paper's, which takes the length and the two angles for coordinates.
  spherical
};

// An even grid over the spherical coordinates of a bucket's first three principal components. The
// outermost bins also hold whatever lies beyond them.
class SphericalBins {
 public:
  // Of the radius, the polar angle and the azimuth.
  static constexpr std::array<size_t, 3> kSteps = {6, 4, 4};
  static constexpr size_t kCount = kSteps[0] * kSteps[1] * kSteps[2];
  using Order = std::array<uint8_t, kCount>;

  SphericalBins() = default;
  SphericalBins(MatrixView bucket, Random& random, const Context& context);
  SphericalBins(ByteReader& reader, size_t dimension);
  void save(ByteWriter& writer) const;

  uint32_t bin_of(const float* point) const;
  // The bins, nearest first.
  Order order_for(const float* point, BinDistance kind) const;

 private:
  using Coordinates = std::array<float, 3>;
  Coordinates coordinates_of(const float* point) const;

  // Three rows, which are zero past the dimension.
  Matrix axes_;
  // The bucket's mean, along the axes.
  Coordinates centre_ = {};
  Coordinates lows_ = {};
  Coordinates widths_ = {};
};

}  // namespace nearfield
