#include "train/kmeans.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/random.h"
#include "device/device.h"
#include "train/assigner.h"

namespace nearfield {
namespace {

constexpr size_t kLeastForTwoLevels = 512;
constexpr int kFlatIterations = 20;
constexpr int kLevelIterations = 8;
// After two levels, iterations over all centroids mend the borders between the groups. Each costs
// as much as assigning the points, so the largest codebooks go without.
constexpr int kMendingIterations = 4;
constexpr size_t kMostForMending = 16384;
// Narrower points, such as PQ's, would spend their time on the way to a GPU and back.
constexpr size_t kLeastDeviceDimension = 16;

// Moves each centroid that has points to their mean, and returns how many each has.
std::vector<uint32_t> move_to_means(MatrixView points, const std::vector<uint32_t>& nearest,
                                    Matrix& centroids) {
  const size_t dimension = points.columns;
  std::vector<uint32_t> sizes(centroids.rows());
  std::vector<double> sums(centroids.rows() * dimension);
  for (size_t i = 0; i < points.rows; ++i) {
    ++sizes[nearest[i]];
    double* sum = &sums[nearest[i] * dimension];
    const float* point = points.row(i);
    for (size_t j = 0; j < dimension; ++j) sum[j] += point[j];
  }
  for (size_t c = 0; c < centroids.rows(); ++c) {
    if (sizes[c] == 0) continue;
    for (size_t j = 0; j < dimension; ++j) {
      centroids.row(c)[j] = static_cast<float>(sums[c * dimension + j] / sizes[c]);
    }
  }
  return sizes;
}

// Puts each empty centroid a little way from a loose cluster's centroid towards its farthest point,
// so that the next assignment divides that cluster.
void repair_empty(MatrixView points, const std::vector<uint32_t>& nearest,
                  const std::vector<uint32_t>& sizes, Matrix& centroids) {
  if (std::ranges::count(sizes, 0) == 0) return;
  struct Spread {
    size_t centroid = 0;
    double error = 0;
    float farthest_distance = 0;
    size_t farthest = 0;
  };
  std::vector<Spread> spreads(sizes.size());
  for (size_t i = 0; i < points.rows; ++i) {
    const float distance =
        squared_distance(points.row(i), centroids.row(nearest[i]), points.columns);
    Spread& spread = spreads[nearest[i]];
    spread.centroid = nearest[i];
    spread.error += distance;
    if (distance > spread.farthest_distance) {
      spread.farthest_distance = distance;
      spread.farthest = i;
    }
  }
  std::ranges::stable_sort(spreads, std::greater(), &Spread::error);

  // Dividing a cluster that is far tighter than the average would waste a centroid. It waits for
  // the next iteration instead, which may divide the halves of a loose one.
  double total_error = 0;
  for (const Spread& spread : spreads) total_error += spread.error;
  const double tight = 0.1 * total_error / static_cast<double>(sizes.size());

  auto loosest = spreads.begin();
  for (size_t empty = 0; empty < sizes.size() && loosest->error > tight; ++empty) {
    if (sizes[empty] != 0) continue;
    const float* centre = centroids.row(loosest->centroid);
    const float* farthest = points.row(loosest->farthest);
    for (size_t j = 0; j < points.columns; ++j) {
      centroids.row(empty)[j] = centre[j] + 0.25F * (farthest[j] - centre[j]);
    }
    ++loosest;
  }
}

Clustering without_empty(const Matrix& centroids, const std::vector<uint32_t>& sizes) {
  std::vector<uint32_t> kept;
  Clustering result;
  for (uint32_t c = 0; c < sizes.size(); ++c) {
    if (sizes[c] == 0) continue;
    kept.push_back(c);
    result.sizes.push_back(sizes[c]);
  }
  result.centroids = pick_rows(centroids.view(), kept);
  return result;
}

Clustering improve_on_device(cuda::Backend& backend, MatrixView points, Matrix centroids,
                             int iterations, const Context& context) {
  const Matrix copy = points.stride == points.columns ? Matrix() : copy_of(points);
  const std::span<const float> values(copy.rows() > 0 ? copy.row(0) : points.row(0),
                                      points.rows * points.columns);
  for (int iteration = 1;; ++iteration) {
    context.throw_if_cancelled();
    const cuda::KmeansStep step = backend.kmeans_step(values, centroids.values(), points.columns);
    std::ranges::copy(step.centroids, centroids.row(0));
    if (iteration >= iterations) return without_empty(centroids, step.sizes);
    repair_empty(points, step.labels, step.sizes, centroids);
  }
}

Clustering one_level(MatrixView points, size_t count, int iterations, uint64_t seed,
                     const Context& context) {
  Matrix start = pick_rows(points, Random(seed).choose(count, points.rows));
  const Precision precision =
      count < 128 ? Precision::floats : choose_precision(points, start.view(), context);
  return improve_centroids(points, std::move(start), precision, iterations, context);
}

Clustering two_levels(MatrixView points, size_t count, uint64_t seed, const Context& context) {
  const auto group_count = static_cast<size_t>(std::sqrt(static_cast<double>(count)));
  const Clustering top = one_level(spread_sample(points, 256 * group_count).view(), group_count,
                                   kLevelIterations, seed, context);
  const std::vector<uint32_t> group_of =
      Assigner(top.centroids.view(), Precision::floats).assign_all(points, context);
  std::vector<std::vector<uint32_t>> groups(top.sizes.size());
  for (uint32_t i = 0; i < points.rows; ++i) groups[group_of[i]].push_back(i);

  std::vector<size_t> sizes(groups.size());
  std::ranges::transform(groups, sizes.begin(), [](const auto& group) { return group.size(); });
  const std::vector<size_t> shares = share_out(sizes, count);
  std::vector<Clustering> inner(groups.size());
  context.for_each(groups.size(), [&](size_t group) {
    if (groups[group].empty()) return;
    inner[group] = one_level(pick_rows(points, groups[group]).view(), shares[group],
                             kLevelIterations, seed + 1 + group, context);
  });

  Clustering joined = join_clusterings(inner, points.columns);
  if (count > kMostForMending) return joined;
  // Centroids that a group had no use for start empty, as copies of the first.
  std::vector<uint32_t> starts(count);
  std::iota(starts.begin(), starts.begin() + static_cast<ptrdiff_t>(joined.sizes.size()), 0);
  Matrix centroids = pick_rows(joined.centroids.view(), starts);
  const Precision precision = choose_precision(points, centroids.view(), context);
  return improve_centroids(points, std::move(centroids), precision, kMendingIterations, context);
}

}  // namespace

std::vector<size_t> share_out(std::span<const size_t> sizes, size_t count) {
  size_t points_left = 0;
  size_t spare = count;
  for (const size_t size : sizes) {
    points_left += size;
    spare -= size == 0 ? 0 : 1;
  }
  std::vector<size_t> shares;
  for (const size_t size : sizes) {
    const size_t extra = points_left > 0 ? (spare * size + points_left / 2) / points_left : 0;
    shares.push_back(size == 0 ? 0 : 1 + extra);
    spare -= extra;
    points_left -= size;
  }
  return shares;
}

Clustering join_clusterings(std::span<const Clustering> parts, size_t dimension) {
  Clustering joined;
  for (const Clustering& part : parts) {
    joined.sizes.insert(joined.sizes.end(), part.sizes.begin(), part.sizes.end());
  }
  joined.centroids = Matrix(joined.sizes.size(), dimension);
  float* next = joined.centroids.row(0);
  for (const Clustering& part : parts) next = std::ranges::copy(part.centroids.values(), next).out;
  return joined;
}

Clustering improve_centroids(MatrixView points, Matrix centroids, Precision precision,
                             int iterations, const Context& context) {
  if (Device* gpu = points.columns >= kLeastDeviceDimension ? gpu_of(context) : nullptr) {
    gpu->note("k-means runs on CUDA");
    return improve_on_device(gpu->backend(), points, std::move(centroids), iterations, context);
  }
  const PackedRows packed(points, precision);
  std::vector<uint32_t> nearest(points.rows);
  for (int iteration = 1;; ++iteration) {
    const Assigner assigner(centroids.view(), precision);
    context.for_slices(points.rows, 2048, [&](size_t begin, size_t end) {
      assigner.assign(packed, begin, end, &nearest[begin]);
    });
    const std::vector<uint32_t> sizes = move_to_means(points, nearest, centroids);
    if (iteration >= iterations) return without_empty(centroids, sizes);
    repair_empty(points, nearest, sizes, centroids);
  }
}

Clustering kmeans(MatrixView points, size_t count, uint64_t seed, const Context& context) {
  count = std::min(count, points.rows);
  return count < kLeastForTwoLevels ? one_level(points, count, kFlatIterations, seed, context)
                                    : two_levels(points, count, seed, context);
}

}  // namespace nearfield
