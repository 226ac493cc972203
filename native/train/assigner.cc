#include "train/assigner.h"

#include <algorithm>
#include <array>

namespace nearfield {

Assigner::Assigner(MatrixView centroids, Precision precision)
    : precision_(precision), tables_(centroids, precision, -2) {
  for (size_t i = 0; i < centroids.rows; ++i) {
    tables_.set_bias(i, dot(centroids.row(i), centroids.row(i), centroids.columns));
  }
}

void Assigner::assign(MatrixView points, uint32_t* out) const {
  assign(PackedRows(points, precision_), 0, points.rows, out);
}

void Assigner::assign(const PackedRows& points, size_t begin, size_t end, uint32_t* out) const {
  constexpr size_t kPointsAtOnce = 256;
  std::array<uint32_t, kPointsAtOnce> indexes;
  std::array<float, kPointsAtOnce> scores;
  for (size_t first = begin; first < end; first += kPointsAtOnce) {
    const size_t count = std::min(kPointsAtOnce, end - first);
    dot_kernels(precision_)
        .nearest(points.blocks(first / kBlockRows), ceil_div(count, kBlockRows), tables_.data(),
                 tables_.size(), indexes.data(), scores.data());
    std::copy_n(indexes.begin(), count, out + (first - begin));
  }
}

std::vector<uint32_t> Assigner::assign_all(MatrixView points, const Context& context) const {
  std::vector<uint32_t> nearest(points.rows);
  context.for_slices(points.rows, 512, [&](size_t begin, size_t end) {
    assign(points.slice(begin, end), &nearest[begin]);
  });
  return nearest;
}

Precision choose_precision(MatrixView points, MatrixView centroids, const Context& context) {
  if (points.columns < 16 || centroids.rows < 64) return Precision::floats;
  const Matrix sample = spread_sample(points, 2048);
  const std::vector<uint32_t> exact =
      Assigner(centroids, Precision::floats).assign_all(sample.view(), context);
  const std::vector<uint32_t> rounded =
      Assigner(centroids, Precision::bytes).assign_all(sample.view(), context);

  // Counted point by point: a sum would hide a dense region behind the large distances elsewhere.
  size_t misplaced = 0;
  for (size_t i = 0; i < sample.rows(); ++i) {
    const auto distance_to = [&](uint32_t centroid) {
      return squared_distance(sample.row(i), centroids.row(centroid), points.columns);
    };
    if (distance_to(rounded[i]) > 1.03F * distance_to(exact[i])) ++misplaced;
  }
  return 100 * misplaced <= sample.rows() ? Precision::bytes : Precision::floats;
}

}  // namespace nearfield
