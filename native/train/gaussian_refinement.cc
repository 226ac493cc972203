#include "train/gaussian_refinement.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>

#include "train/kmeans.h"

namespace nearfield {
namespace {

constexpr int kFirstMeansIterations = 10;
constexpr size_t kScaleNeighbours = 3;
// Below the diagonal of a first factor.
constexpr float kMostFactorNoise = 0.005F;

constexpr double kSplitShare = 0.01;
constexpr float kSplitScale = 0.9F;
constexpr size_t kCoreNeighbours = 5;
// A second cluster with less of the bucket than this is an accident of DBSCAN's radius.
constexpr double kLeastClusterShare = 0.1;

constexpr double kCloneShare = 0.0008;
constexpr float kShellRadius = 2.2F * kCoverRadius;
// Of the points in the shell to those that are covered.
constexpr double kCloneRatio = 0.5;
constexpr double kShellSampleShare = 0.6;
constexpr size_t kDensityNeighbours = 10;

// Of the points whose distances to each other are all measured.
constexpr size_t kMostPairedPoints = 512;

Matrix pair_distances(MatrixView points) {
  Matrix distances(points.rows, points.rows, 0);
  for (size_t a = 0; a < points.rows; ++a) {
    for (size_t b = 0; b < a; ++b) {
      distances.row(a)[b] = distances.row(b)[a] =
          std::sqrt(squared_distance(points.row(a), points.row(b), points.columns));
    }
  }
  return distances;
}

// To a point's nearest others, rising. There are at most `count`.
std::vector<float> nearest_distances(const Matrix& pairs, size_t point, size_t count) {
  std::vector<float> nearest(std::min(count + 1, pairs.rows()));
  std::ranges::partial_sort_copy(std::span(pairs.row(point), pairs.rows()), nearest);
  nearest.erase(nearest.begin());
  return nearest;
}

float mean_nearest_distance(const Matrix& pairs, size_t point, size_t count) {
  const std::vector<float> nearest = nearest_distances(pairs, point, count);
  return std::accumulate(nearest.begin(), nearest.end(), 0.0F) /
         static_cast<float>(std::max<size_t>(nearest.size(), 1));
}

// Each is drawn with a chance in proportion to its squared distance from those before it.
Matrix spread_seeds(MatrixView points, size_t count, Random& random, const Context& context) {
  std::vector<uint32_t> seeds = {static_cast<uint32_t>(random.below(points.rows))};
  std::vector<float> squares(points.rows, INFINITY);
  std::vector<double> sums(points.rows);
  while (seeds.size() < count) {
    context.throw_if_cancelled();
    double sum = 0;
    for (size_t i = 0; i < points.rows; ++i) {
      const float square =
          squared_distance(points.row(i), points.row(seeds.back()), points.columns);
      sums[i] = sum += squares[i] = std::min(squares[i], square);
    }
    const auto drawn = std::ranges::upper_bound(sums, sum * random.uniform());
    if (drawn == sums.end()) break;
    seeds.push_back(static_cast<uint32_t>(drawn - sums.begin()));
  }
  return pick_rows(points, seeds);
}

// DBSCAN, whose radius is the median distance to a point's fifth neighbour. Largest first.
Buckets dense_clusters(MatrixView points) {
  if (points.rows <= kCoreNeighbours) return {};
  const Matrix pairs = pair_distances(points);
  std::vector<float> reaches(points.rows);
  for (size_t i = 0; i < points.rows; ++i) {
    reaches[i] = nearest_distances(pairs, i, kCoreNeighbours).back();
  }
  std::vector<float> sorted = reaches;
  std::ranges::sort(sorted);
  const float radius = sorted[sorted.size() / 2];

  Buckets clusters;
  std::vector<bool> is_taken(points.rows);
  for (uint32_t seed = 0; seed < points.rows; ++seed) {
    if (is_taken[seed] || reaches[seed] > radius) continue;
    is_taken[seed] = true;
    std::vector<uint32_t>& cluster = clusters.emplace_back(1, seed);
    for (size_t next = 0; next < cluster.size(); ++next) {
      const uint32_t member = cluster[next];
      for (uint32_t other = 0; reaches[member] <= radius && other < points.rows; ++other) {
        if (is_taken[other] || pairs.row(member)[other] > radius) continue;
        is_taken[other] = true;
        cluster.push_back(other);
      }
    }
  }
  std::ranges::stable_sort(clusters, std::greater(), &std::vector<uint32_t>::size);
  return clusters;
}

// Two rows, or one if the points are all the same.
Matrix means_of_halves(MatrixView bucket, uint64_t seed, const Context& context) {
  const Matrix sample = spread_sample(bucket, kMostPairedPoints);
  const Buckets clusters = dense_clusters(sample.view());
  if (clusters.size() < 2 || static_cast<double>(clusters[1].size()) <
                                 kLeastClusterShare * static_cast<double>(sample.rows())) {
    Random random(seed);
    return improve_centroids(bucket, spread_seeds(bucket, 2, random, context), Precision::floats,
                             kFirstMeansIterations, context)
        .centroids;
  }
  Matrix means(2, bucket.columns);
  for (size_t i = 0; i < 2; ++i) {
    std::ranges::copy(column_means(pick_rows(sample.view(), clusters[i]).view()), means.row(i));
  }
  return means;
}

// The densest point of a sample of the shell, if the Gaussian is to be cloned.
std::optional<uint32_t> place_of_clone(MatrixView points, std::span<const Belonging> belongings,
                                       std::span<const uint32_t> bucket, uint64_t seed) {
  std::vector<uint32_t> shell;
  double covered = 0;
  for (const uint32_t point : bucket) {
    if (belongings[point].is_covered()) {
      ++covered;
    } else if (belongings[point].distance < kShellRadius) {
      shell.push_back(point);
    }
  }
  const auto size = static_cast<double>(shell.size());
  if (size <= kCloneRatio * covered) return std::nullopt;
  const auto count =
      std::min(static_cast<size_t>(std::ceil(kShellSampleShare * size)), kMostPairedPoints);
  std::vector<uint32_t> sample = Random(seed).choose(count, shell.size());
  for (uint32_t& point : sample) point = shell[point];
  const Matrix pairs = pair_distances(pick_rows(points, sample).view());
  std::vector<float> spacings(count);
  for (size_t i = 0; i < count; ++i) {
    spacings[i] = mean_nearest_distance(pairs, i, kDensityNeighbours);
  }
  return sample[std::ranges::min_element(spacings) - spacings.begin()];
}

Gaussian moved_and_scaled(Gaussian gaussian, const float* mean, float scale) {
  std::copy_n(mean, gaussian.dimension(), gaussian.mean.begin());
  for (float& value : gaussian.factor) value *= scale;
  for (size_t i = 0; i < gaussian.dimension(); ++i) {
    gaussian.at(i, i) = std::max(gaussian.at(i, i), kLeastGaussianScale);
  }
  return gaussian;
}

}  // namespace

std::vector<Gaussian> first_gaussians(MatrixView points, size_t count, Random& random,
                                      const Context& context) {
  const Matrix means = improve_centroids(points, spread_seeds(points, count, random, context),
                                         Precision::floats, kFirstMeansIterations, context)
                           .centroids;
  const Matrix pairs = pair_distances(means.view());
  std::vector<Gaussian> gaussians;
  for (size_t i = 0; i < means.rows(); ++i) {
    const float scale = std::log(std::max(mean_nearest_distance(pairs, i, kScaleNeighbours), 1.0F));
    Gaussian& gaussian = gaussians.emplace_back(std::span(means.row(i), means.columns()),
                                                std::max(scale, kLeastGaussianScale));
    for (size_t row = 0; row < means.columns(); ++row) {
      for (size_t column = 0; column < row; ++column) {
        gaussian.at(row, column) = kMostFactorNoise * static_cast<float>(random.uniform());
      }
    }
  }
  return gaussians;
}

void split_and_clone(std::vector<Gaussian>& gaussians, MatrixView points, size_t most,
                     Random& random, const Context& context) {
  if (gaussians.size() >= most) return;
  const std::vector<Belonging> belongings =
      belongings_of(whiteners_of(gaussians, context), points, context);
  const Buckets buckets = buckets_of(belongings, gaussians.size());
  std::vector<Matrix> halves(gaussians.size());
  std::vector<std::optional<uint32_t>> clones(gaussians.size());
  const uint64_t seed = random.next();
  context.for_each(gaussians.size(), [&](size_t i) {
    const double share = static_cast<double>(buckets[i].size()) / static_cast<double>(points.rows);
    if (share > kSplitShare) {
      halves[i] = means_of_halves(pick_rows(points, buckets[i]).view(), seed + i, context);
    }
    if (share > kCloneShare) clones[i] = place_of_clone(points, belongings, buckets[i], seed + i);
  });

  std::vector<uint32_t> by_size(gaussians.size());
  std::iota(by_size.begin(), by_size.end(), 0);
  std::ranges::stable_sort(by_size, std::greater(), [&](uint32_t i) { return buckets[i].size(); });
  const std::vector<Gaussian> parents = gaussians;
  for (const uint32_t i : by_size) {
    if (halves[i].rows() < 2 || gaussians.size() == most) continue;
    gaussians[i] = moved_and_scaled(parents[i], halves[i].row(0), kSplitScale);
    gaussians.push_back(moved_and_scaled(parents[i], halves[i].row(1), kSplitScale));
  }
  for (const uint32_t i : by_size) {
    const std::optional<uint32_t> place = clones[i];
    if (!place || gaussians.size() == most) continue;
    gaussians.push_back(moved_and_scaled(parents[i], points.row(*place), 1));
  }
}

void prune(std::vector<Gaussian>& gaussians, MatrixView points, const Context& context) {
  const Buckets buckets = buckets_of(
      belongings_of(whiteners_of(gaussians, context), points, context), gaussians.size());
  std::vector<Gaussian> kept;
  for (size_t i = 0; i < gaussians.size(); ++i) {
    if (buckets[i].size() > 1) kept.push_back(std::move(gaussians[i]));
  }
  if (!kept.empty()) gaussians = std::move(kept);
}

}  // namespace nearfield
