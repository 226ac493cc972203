#include "graph/points.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/half.h"
#include "base/random.h"
#include "math/distances.h"
#include "scan/vector_meter.h"

namespace nearfield {
namespace {

constexpr size_t kSliceRows = 2048;

class PointMeter final : public NodeMeter {
 public:
  PointMeter(const Rows& rows, Metric metric) : distances_(rows, metric) {}

  void aim_at_node(uint32_t node) override { distances_.aim_at_row(node); }
  void prefetch(std::span<const uint32_t> nodes) const override { distances_.prefetch(nodes); }
  void measure(std::span<const uint32_t> nodes, float* out) override {
    distances_.measure(nodes, out);
  }

 private:
  VectorDistances distances_;
};

struct Grid {
  std::vector<float> lows;
  float step = 0;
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
    PointMeter meter(points.rows(), points.metric());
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

Points::Points(size_t count, size_t dimension, size_t width, ElementType type)
    : bytes_(count * width * element_bytes(type)),
      rows_{bytes_.data(), count, width, type},
      dimension_(dimension) {}

Points Points::of_vectors(const GatheredRows& rows, Metric metric, const Context& context) {
  const size_t dimension = rows.sources[0].vectors.dimension;
  Points points(rows.placements.size(), dimension, dimension,
                common_type(rows.sources, [](const Columns& each) { return each.vectors.type; }));
  if (metric == Metric::cosine) points.metric_ = metric;
  context.for_slices(points.node_count(), kSliceRows, [&](size_t begin, size_t end) {
    for (size_t node = begin; node < end; ++node) {
      const auto [list, source, row] = rows.placements[node];
      copy_as(rows.sources[source].vectors.slice(row, row + 1), points.rows_.type,
              points.row(node));
    }
  });
  return points;
}

Points Points::of_codes(const GatheredRows& rows, const Codec& codec, size_t dimension,
                        const Context& context) {
  constexpr size_t kSampleRows = 4096;
  const size_t count = rows.placements.size();
  const size_t code_bytes = codec.layout().code_bytes;
  const auto decode = [&](size_t node, float* out) {
    const auto [list, source, row] = rows.placements[node];
    codec.decode(rows.sources[source].codes + row * code_bytes, out);
  };
  Grid grid;
  if (code_bytes < 2 * dimension) {
    Matrix sample(std::min(count, kSampleRows), dimension);
    for (size_t i = 0; i < sample.rows(); ++i) decode(i * count / sample.rows(), sample.row(i));
    grid = fit_grid(sample.view());
  }
  const ElementType floats =
      code_bytes == 2 * dimension ? ElementType::float16 : ElementType::float32;
  Points points = grid.step > 0
                      ? Points(count, dimension, round_up(dimension, 4), ElementType::uint8)
                      : Points(count, dimension, dimension, floats);
  context.for_slices(count, kSliceRows, [&](size_t begin, size_t end) {
    std::vector<float> decoded(dimension);
    for (size_t node = begin; node < end; ++node) {
      uint8_t* out = points.row(node);
      decode(node, decoded.data());
      if (grid.step > 0) {
        std::fill(out + dimension, out + points.rows_.dimension, 0);
        for (size_t i = 0; i < dimension; ++i) {
          const float level = (decoded[i] - grid.lows[i]) / grid.step + 0.5F;
          out[i] = static_cast<uint8_t>(std::min(std::max(0.0F, level), 255.0F));
        }
      } else if (floats == ElementType::float16) {
        std::ranges::transform(decoded, reinterpret_cast<Half*>(out), to_half);
      } else {
        std::ranges::copy(decoded, reinterpret_cast<float*>(out));
      }
    }
  });
  points.lows_ = std::move(grid.lows);
  points.step_ = grid.step;
  return points;
}

std::unique_ptr<NodeMeter> Points::meter() const {
  return std::make_unique<PointMeter>(rows_, metric_);
}

void Points::get(size_t node, float* out) const {
  widen({rows_.row(node), 1, dimension_, rows_.type}, out);
  for (size_t i = 0; i < lows_.size(); ++i) out[i] = lows_[i] + step_ * out[i];
  if (metric_ != Metric::cosine) return;
  const float inverse = 1 / std::sqrt(dot(out, out, dimension_));
  for (size_t i = 0; i < dimension_; ++i) out[i] *= inverse;
}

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
