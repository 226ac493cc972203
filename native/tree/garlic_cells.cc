#include "tree/garlic_cells.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace nearfield {
namespace {

// The inverse of the root of the mean squared offset of a coordinate, or 1 if there is none.
float standard_scale(MatrixView rows, std::span<const float> mean) {
  double squares = 0;
  for (size_t row = 0; row < rows.rows; ++row) {
    for (size_t i = 0; i < rows.columns; ++i) {
      const double offset = double{rows.row(row)[i]} - mean[i];
      squares += offset * offset;
    }
  }
  const double deviation = std::sqrt(squares / static_cast<double>(rows.rows * rows.columns));
  return deviation >= std::numeric_limits<float>::min() ? static_cast<float>(1 / deviation) : 1;
}

// For each point of a tile in turn: the number of its bins, and those, its nearest Gaussian's
// first.
using TileBins = std::vector<uint32_t>;

BinTable table_of_tiles(std::span<const TileBins> tiles, size_t bin_count) {
  std::vector<std::span<const uint32_t>> bins_of;
  size_t references = 0;
  for (const TileBins& tile : tiles) {
    for (size_t at = 0; at < tile.size(); at += 1 + tile[at]) {
      bins_of.emplace_back(&tile[at + 1], tile[at]);
      references += tile[at];
    }
  }
  if (references > UINT32_MAX) {
    fail(ErrorCode::resource_exhausted, "a segment's rows have ", references,
         " memberships of Gaussians, and the limit is ", UINT32_MAX, "; use more shards");
  }
  BinTable table = {std::vector<uint32_t>(bin_count + 1), std::vector<uint32_t>(references),
                    std::vector<uint32_t>(bins_of.size())};
  std::iota(table.order.begin(), table.order.end(), 0);
  std::ranges::stable_sort(table.order, {}, [&](uint32_t point) { return bins_of[point][0]; });
  for (const std::span<const uint32_t> bins : bins_of) {
    for (const uint32_t bin : bins) ++table.starts[bin + 1];
  }
  std::partial_sum(table.starts.begin(), table.starts.end(), table.starts.begin());
  std::vector<uint32_t> next = table.starts;
  for (uint32_t row = 0; row < table.order.size(); ++row) {
    for (const uint32_t bin : bins_of[table.order[row]]) table.rows[next[bin]++] = row;
  }
  return table;
}

}  // namespace

GarlicCells::GarlicCells(MatrixView rows, size_t learning_rows, const GaussianSetup& setup,
                         uint64_t seed, const Context& context)
    : mean_(column_means(rows)), scale_(standard_scale(rows, mean_)) {
  const Matrix points = standardized(rows);
  whiteners_ = whiteners_of(
      learn_gaussians(spread_sample(points.view(), learning_rows).view(), setup, seed, context)
          .gaussians,
      context);
  const Buckets buckets = buckets_of(belongings_of(whiteners_, points.view(), context), count());
  bins_.resize(count());
  context.for_each(count(), [&](size_t i) {
    Random random(seed + i);
    bins_[i] = SphericalBins(pick_rows(points.view(), buckets[i]).view(), random, context);
  });
}

GarlicCells::GarlicCells(ByteReader& reader, size_t dimension, size_t most_count)
    : mean_(dimension), scale_(reader.get<float>()) {
  reader.get_array<float>(mean_);
  const auto count = reader.get<uint32_t>();
  ByteReader::expect(count > 0 && count <= most_count && std::isfinite(scale_) && scale_ > 0 &&
                     std::ranges::all_of(mean_, [](float value) { return std::isfinite(value); }));
  for (size_t i = 0; i < count; ++i) {
    whiteners_.emplace_back(reader, dimension);
    bins_.emplace_back(reader, dimension);
  }
}

void GarlicCells::save(ByteWriter& writer) const {
  writer.put(scale_);
  writer.put_array<float>(mean_);
  writer.put(static_cast<uint32_t>(count()));
  for (size_t i = 0; i < count(); ++i) {
    whiteners_[i].save(writer);
    bins_[i].save(writer);
  }
}

Matrix GarlicCells::standardized(MatrixView points) const {
  Matrix result = copy_of(points);
  subtract_from_rows(result, mean_.data());
  for (float& value : result.values()) value *= scale_;
  return result;
}

BinTable GarlicCells::table_of(size_t count, const PointSource& point,
                               const Context& context) const {
  std::vector<TileBins> tiles(ceil_div(count, kMahalanobisTile));
  context.for_slices(count, kMahalanobisTile, [&](size_t begin, size_t end) {
    Matrix given(end - begin, mean_.size());
    for (size_t i = begin; i < end; ++i) point(i, given.row(i - begin));
    const Matrix points = standardized(given.view());
    const Matrix distances = mahalanobis_distances(whiteners_, points.view());
    TileBins& tile = tiles[begin / kMahalanobisTile];
    for (size_t i = 0; i < points.rows(); ++i) {
      const Belonging belonging = belonging_of({distances.row(i), distances.columns()});
      tile.push_back(static_cast<uint32_t>(belonging.gaussians.size()));
      for (const uint32_t gaussian : belonging.gaussians) {
        tile.push_back(gaussian * SphericalBins::kCount + bins_[gaussian].bin_of(points.row(i)));
      }
    }
  });
  return table_of_tiles(tiles, bin_count());
}

}  // namespace nearfield
