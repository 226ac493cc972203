#include <cmath>

#include "cuda/tests/support.h"

namespace nearfield::cuda {
namespace {

TEST(CudaKmeans, AStepMatchesPlainArithmeticAndIsTheSameOnAnyDevices) {
  constexpr size_t kColumns = 19;
  constexpr size_t kCentroids = 67;
  Matrix rows = normal_rows(1203, kColumns, 1);
  for (size_t row = 0; row < rows.rows(); ++row) {
    rows.row(row)[0] *= 1e-20F;
    rows.row(row)[1] -= 1000;
    rows.row(row)[2] = 0;
  }
  Matrix centroids = copy_of(rows.view().slice(0, kCentroids));
  // A tie goes to the first, which leaves this one without rows.
  std::copy_n(centroids.row(3), kColumns, centroids.row(40));

  std::vector<uint32_t> labels(rows.rows());
  std::vector<uint32_t> sizes(kCentroids);
  std::vector<double> sums(kCentroids * kColumns);
  for (size_t row = 0; row < rows.rows(); ++row) {
    const auto distance_to = [&](size_t cell) {
      return plain_distance(Metric::l2, rows.row(row), centroids.row(cell), kColumns);
    };
    for (uint32_t cell = 1; cell < kCentroids; ++cell) {
      if (distance_to(cell) < distance_to(labels[row])) labels[row] = cell;
    }
    ++sizes[labels[row]];
    for (size_t i = 0; i < kColumns; ++i) sums[labels[row] * kColumns + i] += rows.row(row)[i];
  }
  ASSERT_EQ(sizes[40], 0U);

  std::vector<float> first;
  for (const auto& backend : varied_backends()) {
    const KmeansStep step = backend->kmeans_step(rows.values(), centroids.values(), kColumns);
    EXPECT_EQ(step.labels, labels);
    EXPECT_EQ(step.sizes, sizes);
    for (size_t i = 0; i < sums.size(); ++i) {
      const uint32_t size = sizes[i / kColumns];
      ASSERT_FLOAT_EQ(step.centroids[i], size > 0 ? sums[i] / size : centroids.values()[i]) << i;
    }
    if (first.empty()) first = step.centroids;
    EXPECT_EQ(step.centroids, first);
  }
}

}  // namespace
}  // namespace nearfield::cuda
