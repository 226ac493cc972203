#include "train/gaussians.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <utility>

#include "kernels/dense.h"
#include "kernels/family.h"

namespace nearfield {
namespace {

// The inverse of a triangular matrix can grow exponentially. Below this, training stays finite.
constexpr float kMostInverseEntry = 1e4F;
// As many as the dense kernel keeps in registers.
constexpr size_t kWhitenedAtOnce = 6;

// `columns` is [dimension][lanes], with a point in each lane. Adds their squared distances to
// `sums`.
void add_whitened_squares(const Whitener& whitener, const Matrix& columns, float* sums) {
  const auto multiply = family<DenseKernels>().multiply;
  const Matrix& inverse = whitener.inverse();
  const size_t lanes = columns.columns();
  alignas(kCacheLineBytes) std::array<float, kWhitenedAtOnce * kMahalanobisTile> whitened;
  for (size_t first = 0; first < inverse.rows(); first += kWhitenedAtOnce) {
    const size_t count = std::min(kWhitenedAtOnce, inverse.rows() - first);
    // The product ends at the diagonal, which halves the work.
    const size_t from = whitener.is_diagonal() ? first : 0;
    multiply({inverse.row(first) + from, inverse.columns(), 1, columns.row(from),
              first + count - from, lanes},
             0, count, whitened.data());
    for (size_t row = 0; row < count; ++row) {
      const float shift = whitener.shift()[first + row];
      for (size_t lane = 0; lane < lanes; ++lane) {
        const float value = whitened[row * lanes + lane] + shift;
        sums[lane] += value * value;
      }
    }
  }
}

}  // namespace

Gaussian::Gaussian(std::span<const float> centre, float scale)
    : mean(centre.begin(), centre.end()), factor(dimension() * width()) {
  for (size_t i = 0; i < dimension(); ++i) at(i, i) = scale;
}

Whitener::Whitener(const Gaussian& gaussian)
    : inverse_(gaussian.dimension(), gaussian.width(), 0), shift_(gaussian.dimension()) {
  const size_t width = gaussian.width();
  for (size_t row = 0; row < inverse_.rows(); ++row) {
    float* values = inverse_.row(row);
    family<DenseKernels>().multiply(
        {&gaussian.factor[row * width], 0, 1, inverse_.row(0), row, width}, 0, 1, values);
    values[row] = -1;
    const float scale = -1 / gaussian.at(row, row);
    for (size_t i = 0; i <= row; ++i) {
      values[i] = std::min(std::max(scale * values[i], -kMostInverseEntry), kMostInverseEntry);
    }
    shift_[row] = -dot(values, gaussian.mean.data(), row + 1);
  }
  is_diagonal_ =
      std::cmp_equal(std::ranges::count(gaussian.factor, 0.0F), shift_.size() * (width - 1));
}

Whitener::Whitener(ByteReader& reader, size_t dimension)
    : inverse_(dimension, padded_width(dimension), 0), shift_(dimension) {
  std::vector<float> triangle(dimension * (dimension + 1) / 2);
  reader.get_array<float>(triangle);
  reader.get_array<float>(shift_);
  const auto is_finite = [](float value) { return std::isfinite(value); };
  ByteReader::expect(std::ranges::all_of(triangle, is_finite) &&
                     std::ranges::all_of(shift_, is_finite));
  for (size_t row = 0; row < dimension; ++row) {
    std::copy_n(&triangle[row * (row + 1) / 2], row + 1, inverse_.row(row));
  }
}

void Whitener::save(ByteWriter& writer) const {
  std::vector<float> triangle;
  for (size_t row = 0; row < inverse_.rows(); ++row) {
    triangle.insert(triangle.end(), inverse_.row(row), inverse_.row(row) + row + 1);
  }
  writer.put_array<float>(triangle);
  writer.put_array<float>(shift_);
}

std::vector<Whitener> whiteners_of(std::span<const Gaussian> gaussians, const Context& context) {
  std::vector<Whitener> whiteners(gaussians.size());
  context.for_each(gaussians.size(), [&](size_t i) { whiteners[i] = Whitener(gaussians[i]); });
  return whiteners;
}

Matrix mahalanobis_distances(std::span<const Whitener> whiteners, MatrixView points) {
  Matrix distances(points.rows, whiteners.size());
  for (size_t first = 0; first < points.rows; first += kMahalanobisTile) {
    const size_t count = std::min(kMahalanobisTile, points.rows - first);
    Matrix columns(points.columns, padded_width(count), 0);
    for (size_t lane = 0; lane < count; ++lane) {
      const float* point = points.row(first + lane);
      for (size_t i = 0; i < points.columns; ++i) columns.row(i)[lane] = point[i];
    }
    for (size_t gaussian = 0; gaussian < whiteners.size(); ++gaussian) {
      std::array<float, kMahalanobisTile> sums = {};
      add_whitened_squares(whiteners[gaussian], columns, sums.data());
      for (size_t lane = 0; lane < count; ++lane) {
        distances.row(first + lane)[gaussian] =
            std::isnan(sums[lane]) ? std::numeric_limits<float>::infinity() : std::sqrt(sums[lane]);
      }
    }
  }
  return distances;
}

Belonging belonging_of(std::span<const float> distances) {
  const auto nearest = std::ranges::min_element(distances);
  Belonging belonging = {{}, *nearest};
  std::vector<uint32_t>& gaussians = belonging.gaussians;
  if (!belonging.is_covered()) {
    gaussians.push_back(static_cast<uint32_t>(nearest - distances.begin()));
    return belonging;
  }
  for (uint32_t i = 0; i < distances.size(); ++i) {
    if (distances[i] <= kCoverRadius) gaussians.push_back(i);
  }
  std::ranges::sort(gaussians, {}, [&](uint32_t i) { return std::pair(distances[i], i); });
  gaussians.resize(std::min(gaussians.size(), kMostMemberships));
  return belonging;
}

std::vector<Belonging> belongings_of(std::span<const Whitener> whiteners, MatrixView points,
                                     const Context& context) {
  std::vector<Belonging> belongings(points.rows);
  context.for_slices(points.rows, kMahalanobisTile, [&](size_t begin, size_t end) {
    const Matrix distances = mahalanobis_distances(whiteners, points.slice(begin, end));
    for (size_t i = begin; i < end; ++i) {
      belongings[i] = belonging_of({distances.row(i - begin), whiteners.size()});
    }
  });
  return belongings;
}

Buckets buckets_of(std::span<const Belonging> belongings, size_t count) {
  Buckets buckets(count);
  for (uint32_t point = 0; point < belongings.size(); ++point) {
    for (const uint32_t gaussian : belongings[point].gaussians) buckets[gaussian].push_back(point);
  }
  return buckets;
}

}  // namespace nearfield
