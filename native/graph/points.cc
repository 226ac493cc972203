#include "graph/points.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/params.h"
#include "base/random.h"
#include "math/distances.h"
#include "scan/vector_meter.h"

namespace nearfield {
namespace {

constexpr size_t kSliceRows = 2048;

class PointMeter final : public NodeMeter {
 public:
  explicit PointMeter(const Rows& rows) : distances_(rows, Metric::l2) {}

  void aim_at_node(uint32_t node) override { distances_.aim_at_row(node); }
  void prefetch(std::span<const uint32_t> nodes) const override { distances_.prefetch(nodes); }
  void measure(std::span<const uint32_t> nodes, float* out) override {
    distances_.measure(nodes, out);
  }

 private:
  VectorDistances distances_;
};

// Inverts points for `ip`, and leaves others as they are.
class Placing {
 public:
  Placing(MatrixView sample, Metric metric) {
    if (metric != Metric::ip) return;
    mean_ = column_means(sample);
    double squares = 0;
    for (size_t row = 0; row < sample.rows; ++row) {
      squares += squared_distance(sample.row(row), mean_.data(), mean_.size());
    }
    squared_radius_ =
        std::max(static_cast<float>(squares / static_cast<double>(sample.rows)), 1e-30F);
  }

  void apply(float* point) const {
    if (mean_.empty()) return;
    // Points close to the mean would be thrown too far for any grid, and are seldom wanted.
    constexpr float kLeastShare = 1.0F / 16;
    subtract(point, mean_.data(), mean_.size());
    const float factor =
        1 / std::max(dot(point, point, mean_.size()) / squared_radius_, kLeastShare);
    for (size_t i = 0; i < mean_.size(); ++i) point[i] *= factor;
  }

 private:
  std::vector<float> mean_;
  float squared_radius_ = 0;
};

struct Grid {
  std::vector<float> lows;
  float step = 0;

  void round(const float* point, uint8_t* __restrict out) const {
    const float inverse_step = 1 / step;
    for (size_t i = 0, end = lows.size(); i < end; ++i) {
      const float level = (point[i] - lows[i]) * inverse_step + 0.5F;
      out[i] = static_cast<uint8_t>(std::min(std::max(0.0F, level), 255.0F));
    }
  }
};

// One step for all coordinates, or none if rounding to it would blur the gaps between these rows.
Grid fit_grid(MatrixView sample) {
  constexpr size_t kTriedRows = 32;
  constexpr float kMostBlur = 0.003F;
  Grid grid = {{sample.row(0), sample.row(1)}};
  for (size_t row = 0; row < sample.rows; ++row) {
    for (size_t i = 0; i < sample.columns; ++i) {
      grid.lows[i] = std::min(grid.lows[i], sample.row(row)[i]);
    }
  }
  for (size_t row = 0; row < sample.rows; ++row) {
    for (size_t i = 0; i < sample.columns; ++i) {
      grid.step = std::max(grid.step, (sample.row(row)[i] - grid.lows[i]) / 255);
    }
  }
  std::vector<float> gaps(kTriedRows, kNoLimit);
  for (size_t tried = 0; tried < kTriedRows; ++tried) {
    const float* point = sample.row(tried * sample.rows / kTriedRows);
    for (size_t row = 0; row < sample.rows; ++row) {
      const float gap = distance(Metric::l2, point, sample.row(row), sample.columns);
      if (gap > 0) gaps[tried] = std::min(gaps[tried], gap);
    }
  }
  std::ranges::sort(gaps);
  const float blur = static_cast<float>(sample.columns) * grid.step * grid.step / 12;
  return grid.step > 1e-30F && blur <= kMostBlur * gaps[kTriedRows / 4] ? grid : Grid();
}

// Sorts the nodes by the nearest of a few of them, and then each group likewise.
void sort_by_pivots(const Points& points, std::span<uint32_t> nodes, size_t depth,
                    const Context& context) {
  constexpr size_t kPivots = 8;
  constexpr size_t kLeastNodes = 48;
  constexpr size_t kMostDepth = 24;
  if (nodes.size() < kLeastNodes || depth == kMostDepth) return;
  Random random(nodes.size() << 32 | nodes[0]);
  std::array<uint32_t, kPivots> pivots;
  for (uint32_t& pivot : pivots) pivot = nodes[random.below(nodes.size())];

  std::vector<uint8_t> groups(nodes.size());
  context.for_slices(nodes.size(), 8 * kSliceRows, [&](size_t begin, size_t end) {
    PointMeter meter(points.rows());
    std::array<float, kPivots + kStoreSlack> gaps;
    for (size_t i = begin; i < end; ++i) {
      if (i + 8 < end) meter.prefetch({&nodes[i + 8], 1});
      meter.aim_at_node(nodes[i]);
      meter.measure(pivots, gaps.data());
      groups[i] = std::min_element(gaps.begin(), gaps.begin() + kPivots) - gaps.begin();
    }
  });
  std::array<size_t, kPivots + 1> starts = {};
  for (const uint8_t group : groups) ++starts[group + 1];
  if (std::ranges::max(starts) == nodes.size()) return;
  std::partial_sum(starts.begin(), starts.end(), starts.begin());
  auto next = starts;
  const std::vector<uint32_t> unsorted(nodes.begin(), nodes.end());
  for (size_t i = 0; i < nodes.size(); ++i) nodes[next[groups[i]]++] = unsorted[i];
  context.for_slices(
      kPivots, nodes.size() > kSliceRows ? 1 : kPivots, [&](size_t begin, size_t end) {
        for (size_t group = begin; group < end; ++group) {
          sort_by_pivots(points, nodes.subspan(starts[group], starts[group + 1] - starts[group]),
                         depth + 1, context);
        }
      });
}

}  // namespace

Points::Points(size_t count, size_t dimension, ElementType type)
    : rows_{nullptr, count, element_bytes(type) == 1 ? round_up(dimension, 4) : dimension, type},
      bytes_(count * rows_.row_bytes()) {
  rows_.data = bytes_.data();
}

Points Points::of_bytes(size_t count, size_t dimension, ElementType type,
                        const std::function<void(size_t, uint8_t*)>& write,
                        const Context& context) {
  Points points(count, dimension, type);
  context.for_slices(count, kSliceRows, [&](size_t begin, size_t end) {
    for (size_t node = begin; node < end; ++node) {
      write(node, points.row(node));
      std::fill(points.row(node) + dimension, points.row(node) + points.rows_.dimension, 0);
    }
  });
  return points;
}

Points Points::of_floats(size_t count, size_t dimension, Metric metric, const PointSource& source,
                         const Context& context) {
  constexpr size_t kSampleRows = 4096;
  Matrix sample(std::min(count, kSampleRows), dimension);
  for (size_t i = 0; i < sample.rows(); ++i) source(i * count / sample.rows(), sample.row(i));
  const Placing placing(sample.view(), metric);
  for (size_t i = 0; i < sample.rows(); ++i) placing.apply(sample.row(i));

  if (const Grid grid = fit_grid(sample.view()); grid.step > 0) {
    const auto write = [&](size_t node, uint8_t* out) {
      thread_local std::vector<float> point;
      point.resize(dimension);
      source(node, point.data());
      placing.apply(point.data());
      grid.round(point.data(), out);
    };
    return of_bytes(count, dimension, ElementType::uint8, write, context);
  }
  Points points(count, dimension, ElementType::float32);
  context.for_slices(count, kSliceRows, [&](size_t begin, size_t end) {
    for (size_t node = begin; node < end; ++node) {
      auto* point = reinterpret_cast<float*>(points.row(node));
      source(node, point);
      placing.apply(point);
    }
  });
  return points;
}

std::unique_ptr<NodeMeter> Points::meter() const { return std::make_unique<PointMeter>(rows_); }

std::vector<uint32_t> Points::arrange(const Context& context) {
  std::vector<uint32_t> order(node_count());
  std::iota(order.begin(), order.end(), 0);
  sort_by_pivots(*this, order, 0, context);
  const size_t row_bytes = rows_.row_bytes();
  Buffer<uint8_t> arranged(bytes_.size());
  context.for_slices(order.size(), kSliceRows, [&](size_t begin, size_t end) {
    for (size_t node = begin; node < end; ++node) {
      std::memcpy(&arranged[node * row_bytes], row(order[node]), row_bytes);
    }
  });
  bytes_ = std::move(arranged);
  rows_.data = bytes_.data();
  return order;
}

}  // namespace nearfield
