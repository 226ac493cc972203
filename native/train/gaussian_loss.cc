#include "train/gaussian_loss.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "kernels/dense.h"
#include "kernels/family.h"

namespace nearfield {
namespace {

// In the anchor term, beside 1 for the mean.
constexpr float kCovarianceWeight = 0.1F;

// The chosen points less `centre`, as padded rows.
Matrix padded_offsets(MatrixView points, std::span<const uint32_t> chosen, const float* centre) {
  Matrix offsets(chosen.size(), padded_width(points.columns), 0);
  for (size_t row = 0; row < chosen.size(); ++row) {
    const float* point = points.row(chosen[row]);
    for (size_t i = 0; i < points.columns; ++i) offsets.row(row)[i] = point[i] - centre[i];
  }
  return offsets;
}

// Of a lower-triangular matrix with padded rows.
Matrix padded_transpose(const float* matrix, size_t dimension) {
  const size_t width = padded_width(dimension);
  Matrix result(dimension, width, 0);
  for (size_t row = 0; row < dimension; ++row) {
    for (size_t i = 0; i <= row; ++i) result.row(i)[row] = matrix[row * width + i];
  }
  return result;
}

void scale_values(std::span<float> values, float factor) {
  for (float& value : values) value *= factor;
}

// Each term gives its sum for one Gaussian, and adds `weight` times the slopes of that.
class GaussianTerms {
 public:
  GaussianTerms(const Gaussian& gaussian, MatrixView batch, Gaussian& slopes)
      : gaussian_(gaussian), batch_(batch), slopes_(slopes) {}

  // With z = L^-1 (x - mean) and u = L^-T z / |z|, |z| has the slopes -u and -u z^T.
  double divergence(const Whitener& whitener, std::span<const uint32_t> outside, float weight) {
    if (outside.empty()) return 0;
    const float* inverse = whitener.inverse().row(0);
    const Matrix offsets = padded_offsets(batch_, outside, gaussian_.mean.data());
    const Matrix whitened =
        times(offsets.row(0), outside.size(), padded_transpose(inverse, dimension_).row(0));
    Matrix pulls = times(whitened.row(0), outside.size(), inverse);
    double sum = 0;
    for (size_t row = 0; row < outside.size(); ++row) {
      const float distance = std::sqrt(dot(whitened.row(row), whitened.row(row), dimension_));
      sum += distance - kCoverRadius;
      scale_values({pulls.row(row), dimension_}, -weight / std::max(distance, kCoverRadius));
      for (size_t i = 0; i < dimension_; ++i) slopes_.mean[i] += pulls.row(row)[i];
    }
    add_outer_products(pulls, whitened, slopes_.factor.data());
    return sum;
  }

  // The slope of |L L^T - C|^2 is 4 (L L^T - C) L.
  double anchor(std::span<const uint32_t> bucket, float weight) {
    if (bucket.empty()) return 0;
    const std::vector<float> centre = column_means(pick_rows(batch_, bucket).view());
    for (size_t i = 0; i < dimension_; ++i) {
      slopes_.mean[i] += 2 * weight * (gaussian_.mean[i] - centre[i]);
    }
    const float* factor = gaussian_.factor.data();
    Matrix gap = times(factor, dimension_, padded_transpose(factor, dimension_).row(0));
    const Matrix offsets = padded_offsets(batch_, bucket, centre.data());
    Matrix shares = copy_of(offsets.view());
    scale_values(shares.values(), -1 / static_cast<float>(bucket.size()));
    add_outer_products(shares, offsets, gap.row(0));
    const float squares = dot(gap.row(0), gap.row(0), gap.values().size());
    scale_values(gap.values(), 4 * kCovarianceWeight * weight);
    multiply_({gap.row(0), width_, 1, factor, dimension_, width_, nullptr, true}, 0, dimension_,
              slopes_.factor.data());
    return squared_distance(gaussian_.mean.data(), centre.data(), dimension_) +
           kCovarianceWeight * squares;
  }

 private:
  Matrix times(const float* left, size_t rows, const float* square) const {
    Matrix product(rows, width_);
    multiply_({left, width_, 1, square, dimension_, width_}, 0, rows, product.row(0));
    return product;
  }

  // sum += left^T right
  void add_outer_products(const Matrix& left, const Matrix& right, float* sum) const {
    multiply_({left.row(0), 1, width_, right.row(0), left.rows(), width_, nullptr, true}, 0,
              dimension_, sum);
  }

  const Gaussian& gaussian_;
  MatrixView batch_;
  Gaussian& slopes_;
  size_t dimension_ = gaussian_.dimension();
  size_t width_ = gaussian_.width();
  decltype(DenseKernels::multiply) multiply_ = family<DenseKernels>().multiply;
};

// 1 less the largest of the softmax of -|x - mean| over the Gaussians that cover x.
double add_doubt(std::span<const Gaussian> gaussians, const float* point,
                 std::span<const uint32_t> covering, float weight, std::span<Gaussian> slopes) {
  const size_t dimension = gaussians[0].dimension();
  std::array<float, kMostMemberships> distances;
  std::array<float, kMostMemberships> shares;
  size_t best = 0;
  for (size_t j = 0; j < covering.size(); ++j) {
    distances[j] =
        std::sqrt(squared_distance(point, gaussians[covering[j]].mean.data(), dimension));
    if (distances[j] < distances[best]) best = j;
  }
  float total = 0;
  for (size_t j = 0; j < covering.size(); ++j) {
    total += shares[j] = std::exp(distances[best] - distances[j]);
  }
  for (size_t j = 0; j < covering.size(); ++j) {
    if (distances[j] == 0) continue;
    const float pull =
        weight * (shares[j] / total - (j == best ? 1.0F : 0.0F)) / (total * distances[j]);
    const float* mean = gaussians[covering[j]].mean.data();
    float* slope = slopes[covering[j]].mean.data();
    for (size_t i = 0; i < dimension; ++i) slope[i] += pull * (point[i] - mean[i]);
  }
  return 1 - 1.0 / total;
}

}  // namespace

GaussianLoss gaussian_loss(std::span<const Gaussian> gaussians, MatrixView batch,
                           const GaussianLossWeights& weights, const Context& context) {
  const std::vector<Whitener> whiteners = whiteners_of(gaussians, context);
  const std::vector<Belonging> belongings = belongings_of(whiteners, batch, context);
  const Buckets buckets = buckets_of(belongings, gaussians.size());
  const float divergence = weights.divergence / static_cast<float>(batch.rows);
  const float anchor = weights.anchor / static_cast<float>(batch.columns * gaussians.size());

  GaussianLoss loss;
  loss.slopes.assign(gaussians.size(), Gaussian(std::vector<float>(batch.columns), 0));
  std::vector<double> sums(gaussians.size());
  context.for_each(gaussians.size(), [&](size_t i) {
    std::vector<uint32_t> outside = buckets[i];
    std::erase_if(outside, [&](uint32_t point) { return belongings[point].is_covered(); });
    Gaussian& slopes = loss.slopes[i];
    GaussianTerms terms(gaussians[i], batch, slopes);
    sums[i] = divergence * terms.divergence(whiteners[i], outside, divergence);
    sums[i] += anchor * terms.anchor(buckets[i], anchor);
    for (size_t row = 0; row < slopes.dimension(); ++row) {
      std::fill_n(&slopes.at(row, row) + 1, slopes.width() - row - 1, 0);
    }
  });
  loss.value = std::accumulate(sums.begin(), sums.end(), 0.0);

  const auto covered = std::ranges::count_if(belongings, &Belonging::is_covered);
  for (size_t point = 0; point < batch.rows; ++point) {
    if (belongings[point].gaussians.size() < 2) continue;
    const float weight = weights.confidence / static_cast<float>(covered);
    loss.value += weight * add_doubt(gaussians, batch.row(point), belongings[point].gaussians,
                                     weight, loss.slopes);
  }
  return loss;
}

}  // namespace nearfield
