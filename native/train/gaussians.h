// Gaussians as regions of space: Mahalanobis distances, and which of them a point belongs to.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/context.h"
#include "base/serial.h"
#include "math/matrix.h"

namespace nearfield {

// A Gaussian covers the points within this Mahalanobis distance.
constexpr float kCoverRadius = 3;
// A point that more Gaussians cover belongs to the nearest so many.
constexpr size_t kMostMemberships = 32;
// No entry on the diagonal of a factor is below this.
constexpr float kLeastGaussianScale = 0.1F;

// The rows of a factor are padded with zeros to this many, as the dense kernels need.
constexpr size_t padded_width(size_t dimension) { return round_up(dimension, 16); }

struct Gaussian {
  // A sphere of this deviation.
  Gaussian(std::span<const float> centre, float scale);

  size_t dimension() const { return mean.size(); }
  size_t width() const { return padded_width(mean.size()); }
  float& at(size_t row, size_t column) { return factor[row * width() + column]; }
  float at(size_t row, size_t column) const { return factor[row * width() + column]; }

  std::vector<float> mean;
  // The lower-triangular L of the covariance L L^T, as [dimension][width].
  std::vector<float> factor;
};

// The map z = L^-1 (x - mean), whose length is the Mahalanobis distance.
class Whitener {
 public:
  Whitener() = default;
  explicit Whitener(const Gaussian& gaussian);
  Whitener(ByteReader& reader, size_t dimension);
  void save(ByteWriter& writer) const;

  // L^-1, as [dimension][width].
  const Matrix& inverse() const { return inverse_; }
  // -L^-1 mean.
  std::span<const float> shift() const { return shift_; }
  // May be false of one that is.
  bool is_diagonal() const { return is_diagonal_; }

 private:
  Matrix inverse_;
  std::vector<float> shift_;
  bool is_diagonal_ = false;
};

std::vector<Whitener> whiteners_of(std::span<const Gaussian> gaussians, const Context& context);

// So many points are measured at once for about the cost of a quarter of them.
constexpr size_t kMahalanobisTile = 64;

// [point][gaussian]. No entry is NaN, and each is the same whatever it is computed beside.
Matrix mahalanobis_distances(std::span<const Whitener> whiteners, MatrixView points);

// Of one point.
struct Belonging {
  bool is_covered() const { return distance <= kCoverRadius; }
  uint32_t nearest() const { return gaussians[0]; }

  // Those that cover it, nearest first, or else the nearest alone.
  std::vector<uint32_t> gaussians;
  // To the nearest.
  float distance = 0;
};

Belonging belonging_of(std::span<const float> distances);
std::vector<Belonging> belongings_of(std::span<const Whitener> whiteners, MatrixView points,
                                     const Context& context);

// The points of each of `count` Gaussians, rising.
using Buckets = std::vector<std::vector<uint32_t>>;
Buckets buckets_of(std::span<const Belonging> belongings, size_t count);

}  // namespace nearfield
