#include "descent/cells.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "math/distances.h"
#include "partition/spatial_order.h"
#include "train/assigner.h"

namespace nearfield::descent {
namespace {

constexpr size_t kCellRows = 256;
constexpr size_t kSampleRowsPerCell = 24;
constexpr size_t kMostSampleBytes = size_t{32} << 20;
constexpr size_t kMostBlockRows = 2048;
constexpr size_t kMostBlockBytes = size_t{8} << 20;
// Of the most rows that a block may have.
constexpr size_t kVisitorsPerRow = 4;

// Beyond a million rows, cells grow, so that choosing them costs no more than joining them.
size_t cells_for(size_t rows) {
  if (rows <= kMostBlockRows) return 1;
  return std::min(rows / kCellRows, static_cast<size_t>(4 * std::sqrt(static_cast<double>(rows))));
}

bool is_by_direction(const TableShape& shape) { return !shape.l1 && shape.metric != Metric::l2; }

Matrix points_of(const Rows& rows, bool by_direction) {
  Matrix points(rows.count, rows.dimension);
  widen(rows, points.row(0));
  for (size_t i = 0; by_direction && i < rows.count; ++i) {
    const std::span point(points.row(i), rows.dimension);
    const float length = std::sqrt(dot(point.data(), point.data(), point.size()));
    for (float& value : point) value = length > 0 ? value / length : 0;
  }
  return points;
}

}  // namespace

size_t Cells::sample_rows(size_t rows, size_t dimension) {
  return std::min({rows, kSampleRowsPerCell * cells_for(rows), kMostSampleBytes / (4 * dimension)});
}

Cells Cells::train(const Rows& sample, size_t rows, const TableShape& shape, uint64_t seed,
                   const Context& context) {
  Matrix points = points_of(sample, is_by_direction(shape));
  std::vector<float> mean = column_means(points.view());
  subtract_from_rows(points, mean.data());
  const size_t count = std::min(cells_for(rows), ceil_div(sample.count, 8));
  Matrix centroids = in_spatial_order(kmeans(points.view(), count, seed, context)).centroids;
  const Precision precision = choose_precision(points.view(), centroids.view(), context);
  return {std::move(centroids), std::move(mean), precision, shape};
}

Cells::Cells(Matrix centroids, std::vector<float> mean, Precision precision,
             const TableShape& shape)
    : centroids_(std::move(centroids)),
      mean_(std::move(mean)),
      by_direction_(is_by_direction(shape)),
      packed_(centroids_.view(), precision),
      squares_(packed_.block_count() * kBlockRows, __builtin_inff()) {
  for (size_t cell = 0; cell < count(); ++cell) {
    squares_[cell] = dot(centroids_.row(cell), centroids_.row(cell), centroids_.columns());
  }
}

Buffer<uint32_t> Cells::nearest(const Rows& rows, size_t probes, const Context& context) const {
  constexpr size_t kRowsAtOnce = 16;
  Buffer<uint32_t> cells(rows.count * probes, 0);
  const size_t stride = squares_.size();
  Blocks blocks = packed_.blocks();
  blocks.terms = squares_.data();
  context.for_slices(rows.count, 32 * kRowsAtOnce, [&](size_t begin, size_t end) {
    Buffer<float> scores(kRowsAtOnce * stride);
    Buffer<float> kept_scores(stride + kStoreSlack);
    Buffer<uint32_t> kept(stride + kStoreSlack);
    std::vector<Entry> best;
    for (size_t first = begin; first < end; first += kRowsAtOnce) {
      const Rows some = rows.slice(first, std::min(end, first + kRowsAtOnce));
      Matrix points = points_of(some, by_direction_);
      subtract_from_rows(points, mean_.data());
      const RowTables tables(points.view(), precision(), -2);
      dot_kernels(precision())
          .score(blocks, packed_.block_count(), tables.data(), some.count, scores.data(), stride);
      for (size_t i = 0; i < some.count; ++i) {
        // The best few of the lanes' minima bound the best few of all.
        std::array<float, kMostProbes> minima;
        kernels().fold_min(&scores[i * stride], stride, minima.size(), minima.data());
        std::nth_element(minima.data(), &minima[probes - 1], minima.data() + minima.size());
        best.resize(kernels().keep_at_most(&scores[i * stride], nullptr, count(),
                                           minima[probes - 1], kept_scores.data(), kept.data()));
        for (size_t j = 0; j < best.size(); ++j) best[j] = new_entry(kept_scores[j], kept[j]);
        std::ranges::sort(best);
        best.resize(std::min(best.size(), probes));
        std::ranges::transform(best, &cells[(first + i) * probes], position_of);
      }
    }
  });
  return cells;
}

CellBlocks::CellBlocks(std::span<const uint32_t> cell_sizes, const TableShape& shape)
    : cell_starts_(cell_sizes.size() + 1), starts_{0} {
  const size_t most_rows =
      std::max(2 * (shape.k + 1), std::min(kMostBlockRows, kMostBlockBytes / shape.row_bytes()));
  most_visitors_ = kVisitorsPerRow * most_rows;
  std::partial_sum(cell_sizes.begin(), cell_sizes.end(), cell_starts_.begin() + 1);
  const size_t rows = cell_starts_.back();
  for (const size_t end : cell_starts_) {
    const size_t begin = starts_.back();
    if (end - begin <= shape.k || (end < rows && rows - end <= shape.k)) continue;
    const size_t pieces = ceil_div(end - begin, most_rows);
    for (size_t i = 1; i <= pieces; ++i) starts_.push_back(begin + (end - begin) * i / pieces);
  }
  if (starts_.back() < rows) starts_.push_back(rows);
  for (const uint32_t start : cell_starts_) first_blocks_.push_back(block_of(start));
}

size_t CellBlocks::block_of(uint32_t position) const {
  return std::ranges::upper_bound(starts_, position) - starts_.begin() - 1;
}

void CellBlocks::visited(uint32_t position, std::span<const uint32_t> cells, const Draw& draw,
                         std::vector<uint32_t>& blocks) const {
  blocks.clear();
  for (const uint32_t cell : cells) {
    const uint32_t size = cell_starts_[cell + 1] - cell_starts_[cell];
    if (size == 0) continue;
    size_t block = first_blocks_[cell];
    // A cell of several blocks, the row's own too, is visited in one of them.
    if (starts_[block + 1] < cell_starts_[cell + 1]) {
      block = block_of(cell_starts_[cell] + draw.salt(position) % size);
    }
    const bool is_own = starts_[block] <= position && position < starts_[block + 1];
    if (!is_own && std::ranges::count(blocks, block) == 0) blocks.push_back(block);
  }
}

void CellBlocks::add_visitor(size_t block, uint32_t position, const Draw& draw,
                             std::vector<uint32_t>& visitors) const {
  visitors.push_back(position);
  if (visitors.size() < 2 * most_visitors_) return;
  draw.sample(starts_[block], visitors, most_visitors_);
  visitors.resize(most_visitors_);
}

void CellBlocks::append_join(size_t block, std::span<uint32_t> visitors, const Draw& draw,
                             Joins& joins) const {
  draw.sample(starts_[block], visitors, most_visitors_);
  visitors = visitors.first(std::min(visitors.size(), most_visitors_));
  const uint32_t rows = starts_[block + 1] - starts_[block];
  joins.shapes.push_back({static_cast<uint32_t>(rows + visitors.size()), rows});
  for (uint32_t i = 0; i < rows; ++i) joins.members.push_back(starts_[block] + i);
  joins.members.insert(joins.members.end(), visitors.begin(), visitors.end());
}

}  // namespace nearfield::descent
