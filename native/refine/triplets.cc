#include "refine/triplets.h"

#include <algorithm>
#include <numeric>

#include "math/products.h"

namespace nearfield {
namespace {

constexpr size_t kNearRows = 10;
constexpr size_t kNeighbourRows = 50;

Matrix points_between(const CodedRows& coded, size_t begin, size_t end) {
  Matrix points(end - begin, coded.offsets.columns());
  for (size_t row = begin; row < end; ++row) coded.copy_point(row, points.row(row - begin));
  return points;
}

}  // namespace

TripletSource::TripletSource(const CodedRows& coded, size_t begin, size_t end,
                             const Context& context)
    : begin_(begin), neighbours_((end - begin) * kNeighbourRows) {
  const size_t rows = coded.training_rows();
  const Matrix points = points_between(coded, 0, rows);
  const PackedRows packed(points.view(), Precision::floats);
  std::vector<float> squares(rows);
  for (size_t row = 0; row < rows; ++row) {
    squares[row] = dot(points.row(row), points.row(row), points.columns());
  }
  context.for_slices(end - begin, 32, [&](size_t first, size_t last) {
    Matrix scores(last - first, rows);
    multiply_rows(points_between(coded, begin + first, begin + last).view(), packed, scores.row(0));
    std::vector<uint32_t> order(rows);
    for (size_t query = first; query < last; ++query) {
      float* score = scores.row(query - first);
      for (size_t row = 0; row < rows; ++row) score[row] = squares[row] - 2 * score[row];
      if (begin + query < rows) score[begin + query] = INFINITY;
      std::iota(order.begin(), order.end(), 0);
      std::ranges::partial_sort_copy(
          order, std::span(neighbours_).subspan(query * kNeighbourRows, kNeighbourRows),
          [score](uint32_t a, uint32_t b) { return score[a] < score[b]; });
    }
  });
}

std::vector<Triplet> TripletSource::draw(size_t count, Random& random) const {
  std::vector<Triplet> triplets(count);
  for (Triplet& triplet : triplets) {
    const size_t query = random.below(neighbours_.size() / kNeighbourRows);
    const uint32_t* nearest = &neighbours_[query * kNeighbourRows];
    triplet = {static_cast<uint32_t>(begin_ + query), nearest[random.below(kNearRows)],
               nearest[kNearRows + random.below(kNeighbourRows - kNearRows)]};
  }
  return triplets;
}

void list_triplet_rows(std::span<const Triplet> triplets, uint32_t* rows) {
  for (const Triplet& triplet : triplets) {
    *rows++ = triplet.near;
    *rows++ = triplet.far;
  }
}

double triplet_loss(const CodedRows& coded, std::span<const Triplet> triplets, MatrixView decoded,
                    float weight, float* slopes) {
  const size_t width = decoded.columns;
  const float factor = 2 * weight / static_cast<float>(triplets.size());
  std::vector<float> query(width);
  double total = 0;
  for (size_t index = 0; index < triplets.size(); ++index) {
    coded.copy_point(triplets[index].query, query.data());
    const float* near = decoded.row(2 * index);
    const float* far = decoded.row(2 * index + 1);
    const float excess =
        squared_distance(query.data(), near, width) - squared_distance(query.data(), far, width);
    if (excess <= 0) continue;
    total += excess;
    for (size_t i = 0; slopes != nullptr && i < width; ++i) {
      slopes[2 * index * width + i] += factor * (near[i] - query[i]);
      slopes[(2 * index + 1) * width + i] -= factor * (far[i] - query[i]);
    }
  }
  return total / static_cast<double>(triplets.size());
}

}  // namespace nearfield
