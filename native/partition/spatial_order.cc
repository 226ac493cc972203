#include "partition/spatial_order.h"

#include <algorithm>
#include <numeric>
#include <span>
#include <utility>

namespace nearfield {
namespace {

// Sorts the points along a direction, and returns the line from the mean of the first half to that
// of the second. Repeating this is 2-means with equal halves.
std::vector<float> sort_along(MatrixView points, std::span<uint32_t> order,
                              const std::vector<float>& direction) {
  std::vector<std::pair<float, uint32_t>> keyed;
  keyed.reserve(order.size());
  for (const uint32_t point : order) {
    keyed.emplace_back(dot(points.row(point), direction.data(), points.columns), point);
  }
  std::ranges::sort(keyed);

  const size_t half = order.size() / 2;
  std::vector<float> between(points.columns);
  for (size_t i = 0; i < order.size(); ++i) {
    order[i] = keyed[i].second;
    const float weight =
        i < half ? -1 / static_cast<float>(half) : 1 / static_cast<float>(order.size() - half);
    for (size_t j = 0; j < points.columns; ++j) between[j] += weight * points.row(order[i])[j];
  }
  return between;
}

}  // namespace

std::vector<uint32_t> spatial_order(MatrixView points) {
  constexpr int kRounds = 6;
  std::vector<uint32_t> order(points.rows);
  std::iota(order.begin(), order.end(), 0);
  std::vector<std::span<uint32_t>> unsplit = {order};
  while (!unsplit.empty()) {
    const std::span<uint32_t> range = unsplit.back();
    unsplit.pop_back();
    if (range.size() <= 2) continue;
    std::vector<float> direction(points.columns);
    for (int round = 0; round < kRounds; ++round) direction = sort_along(points, range, direction);
    unsplit.push_back(range.first(range.size() / 2));
    unsplit.push_back(range.subspan(range.size() / 2));
  }
  return order;
}

Clustering in_spatial_order(const Clustering& clustering) {
  const std::vector<uint32_t> order = spatial_order(clustering.centroids.view());
  Clustering ordered = {pick_rows(clustering.centroids.view(), order), {}};
  for (const uint32_t cluster : order) ordered.sizes.push_back(clustering.sizes[cluster]);
  return ordered;
}

}  // namespace nearfield
