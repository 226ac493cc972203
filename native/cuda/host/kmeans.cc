#include <bit>
#include <cmath>

#include "cuda/host/parts.h"
#include "cuda/kernels/jobs.h"

namespace nearfield::cuda {
namespace {

using Sum = unsigned long long;

// For each dimension, the largest power of two at which the sum of all rows stays below 2^62.
std::vector<double> fixed_point_scales(std::span<const float> rows, size_t dimension) {
  std::vector<float> largest(dimension);
  for (size_t first = 0; first < rows.size(); first += dimension) {
    for (size_t i = 0; i < dimension; ++i) {
      largest[i] = std::max(largest[i], std::abs(rows[first + i]));
    }
  }
  const auto spare_bits = static_cast<int>(62 - std::bit_width(rows.size() / dimension));
  std::vector<double> scales(dimension);
  for (size_t i = 0; i < dimension; ++i) {
    int exponent = 0;
    std::frexp(largest[i], &exponent);
    scales[i] = std::ldexp(1.0, spare_bits - exponent);
  }
  return scales;
}

struct Replica {
  DeviceArrays arrays;
  Cells cells = {};
  const double* scales = nullptr;
  Sum* sums = nullptr;
};

}  // namespace

KmeansStep run_kmeans_step(Devices& devices, std::span<const float> rows,
                           std::span<const float> centroids, size_t dimension) {
  const size_t count = count_vectors(rows, dimension, "rows");
  const size_t cells = count_vectors(centroids, dimension, "centroids");
  check_range("the number of centroids", cells, INT32_MAX);
  const std::vector<double> scales = fixed_point_scales(rows, dimension);
  std::vector<Sum> sums(centroids.size());
  std::vector<Replica> replicas;
  for (size_t i = 0; i < devices.size(); ++i) {
    Replica& replica = replicas.emplace_back(Replica{DeviceArrays(devices[i].ordinal)});
    replica.cells.count = cells;
    replica.cells.groups = 1;
    replica.cells.centroids = replica.arrays.upload(centroids);
    replica.scales = replica.arrays.upload<double>(scales);
    replica.sums = replica.arrays.upload<Sum>(sums);
  }

  KmeansStep step = {std::vector<uint32_t>(count),
                     std::vector<uint32_t>(cells),
                     {centroids.begin(), centroids.end()}};
  const Footprint footprint = {.copied_per_item = dimension * sizeof(float) + sizeof(uint32_t),
                               .scratch_per_item = cells * sizeof(float)};
  devices.deal(count, footprint, [&](const Tile& tile) -> Collect {
    Channel& channel = tile.channel;
    const Replica& replica = replicas[tile.device];
    const float* own = channel.upload(tile.of(rows, dimension));
    auto* scores = channel.scratch<float>(tile.count * cells);
    auto* labels = channel.scratch<uint32_t>(tile.count);
    launch(Distances{own, tile.count, replica.cells.centroids, cells, ElementType::float32,
                     dimension, Metric::l2, scores},
           channel.stream());
    launch(Placing{replica.cells, scores, tile.count, labels, nullptr}, channel.stream());
    launch(Summing{own, tile.count, dimension, labels, replica.scales, replica.sums},
           channel.stream());
    return [to = &step.labels[tile.first], arrived = channel.download(labels, tile.count)] {
      std::ranges::copy(arrived, to);
    };
  });

  std::vector<Sum> part(sums.size());
  for (const Replica& replica : replicas) {
    replica.arrays.read<Sum>(replica.sums, part);
    std::ranges::transform(sums, part, sums.begin(), std::plus());
  }
  for (const uint32_t label : step.labels) ++step.sizes[label];
  for (size_t i = 0; i < sums.size(); ++i) {
    const uint32_t size = step.sizes[i / dimension];
    const auto sum = static_cast<double>(static_cast<int64_t>(sums[i]));
    if (size > 0) step.centroids[i] = static_cast<float>(sum / scales[i % dimension] / size);
  }
  return step;
}

}  // namespace nearfield::cuda
