#include "train/kmeans.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "testing/support.h"
#include "train/assigner.h"
#include "train/levels.h"
#include "train/product_quantizer.h"
#include "train/rotation.h"

namespace nearfield::kmeans_test {
namespace {

double nearest_distance(const float* point, MatrixView centroids) {
  double best = std::numeric_limits<double>::infinity();
  for (size_t i = 0; i < centroids.rows; ++i) {
    best = std::min(best, plain_distance(Metric::l2, point, centroids.row(i), centroids.columns));
  }
  return best;
}

double mean_error(MatrixView points, MatrixView centroids) {
  double sum = 0;
  for (size_t i = 0; i < points.rows; ++i) sum += nearest_distance(points.row(i), centroids);
  return sum / static_cast<double>(points.rows);
}

Clustering checked_kmeans(const Matrix& points, size_t count, size_t threads = 1) {
  Clustering found = kmeans(points.view(), count, 1, test_context(threads));
  EXPECT_EQ(found.sizes.size(), found.centroids.rows());
  EXPECT_EQ(std::ranges::count(found.sizes, 0), 0);
  EXPECT_EQ(std::accumulate(found.sizes.begin(), found.sizes.end(), size_t{0}), points.rows());
  return found;
}

TEST(Kmeans, FindsPlantedClustersGivenCentroidsToSpare) {
  const Matrix centres = normal_rows(8, 10, 1);
  const Clustering found = checked_kmeans(rows_around(centres.view(), 800, 0.01F, 2), 40);
  EXPECT_EQ(found.centroids.rows(), 40U);
  // A point is 10 * 0.01^2 from its centre, on average.
  EXPECT_LT(mean_error(centres.view(), found.centroids.view()), 1e-3);
}

TEST(Kmeans, TwoLevelsFitNearlyAsWellAsOne) {
  const Matrix points = normal_rows(6000, 4, 3);
  const Clustering one_level = checked_kmeans(points, 511);
  const Clustering two_levels = checked_kmeans(points, 512);
  EXPECT_EQ(two_levels.centroids.rows(), 512U);
  EXPECT_LT(mean_error(points.view(), two_levels.centroids.view()),
            1.1 * mean_error(points.view(), one_level.centroids.view()));
}

TEST(Kmeans, GivesTheSameCentroidsOnAnyNumberOfThreads) {
  const Matrix points = normal_rows(4500, 16, 4);
  for (const size_t count : {20, 600}) {
    EXPECT_TRUE(std::ranges::equal(checked_kmeans(points, count, 1).centroids.values(),
                                   checked_kmeans(points, count, 3).centroids.values()));
  }
}

TEST(Kmeans, AnEmptyCentroidTakesOverPartOfAnotherCluster) {
  const Matrix centres = normal_rows(4, 10, 5);
  const Matrix points = rows_around(centres.view(), 400, 0.01F, 6);
  Matrix start(4, 10, 1000);
  std::fill_n(start.row(0), 10, 0);
  const Clustering found =
      improve_centroids(points.view(), std::move(start), Precision::floats, 10, test_context());
  EXPECT_EQ(found.sizes, std::vector<uint32_t>(4, 100));
  EXPECT_LT(mean_error(centres.view(), found.centroids.view()), 1e-4);
}

TEST(Kmeans, RepeatedRowsGiveOneCentroidForEachDistinctRow) {
  for (const size_t distinct : {1, 5}) {
    const Matrix centres = normal_rows(distinct, 20, 7);
    const Matrix points = rows_around(centres.view(), 700, 0, 8);
    for (const size_t count : {16, 200, 600}) {
      const Clustering found = checked_kmeans(points, count);
      EXPECT_EQ(found.centroids.rows(), distinct) << count;
      EXPECT_EQ(mean_error(centres.view(), found.centroids.view()), 0) << count;
    }
  }
}

TEST(Kmeans, AMassOfNearDuplicatesLeavesCentroidsForTheOtherRows) {
  const Matrix others = normal_rows(50, 20, 9);
  Matrix points = rows_around(normal_rows(1, 20, 10).view(), 1000, 1e-6F, 11);
  std::ranges::copy(others.values(), points.row(0));
  for (const size_t count : {64, 200, 600}) {
    // One centroid for all of them would leave an error of 20.
    EXPECT_LT(mean_error(others.view(), checked_kmeans(points, count).centroids.view()), 10)
        << count;
  }
}

TEST(Kmeans, FewerPointsThanCentroidsAreTheirOwnCentroids) {
  for (const size_t rows : {1, 7}) {
    const Matrix points = normal_rows(rows, 3, 12);
    EXPECT_EQ(mean_error(points.view(), checked_kmeans(points, 1000).centroids.view()), 0);
  }
}

TEST(Assigner, FindsTheNearestCentroidOrInBytesNearlySo) {
  const Matrix centroids = normal_rows(70, 25, 13);
  const Matrix points = normal_rows(777, 25, 14);
  for (const Precision precision : {Precision::floats, Precision::bytes}) {
    const std::vector<uint32_t> found =
        Assigner(centroids.view(), precision).assign_all(points.view(), test_context());
    const double allowance = precision == Precision::floats ? 1.00001 : 1.03;
    for (size_t i = 0; i < points.rows(); ++i) {
      ASSERT_LE(plain_distance(Metric::l2, points.row(i), centroids.row(found[i]), 25),
                allowance * nearest_distance(points.row(i), centroids.view()));
    }
  }
}

TEST(Assigner, BytesAreNotChosenForClustersThatLieFarApartForTheirSize) {
  const Matrix centres = normal_rows(2, 32, 15);
  const auto precision_for = [&](float deviation) {
    return choose_precision(rows_around(centres.view(), 500, deviation, 16).view(),
                            rows_around(centres.view(), 64, deviation, 17).view(), test_context());
  };
  EXPECT_EQ(precision_for(1), Precision::bytes);
  EXPECT_EQ(precision_for(0.01F), Precision::floats);
}

TEST(Rotation, IsOrthonormalNeverGetsWorseAndBeatsTheIdentity) {
  const Matrix rows = correlated_rows(1500, 12, 4, 1);
  const LearnedRotation learned = learn_rotation(rows.view(), {2, 16, 12}, 1, test_context());
  EXPECT_LT(distance_from_orthonormal(learned.matrix.view()), 1e-4);
  ASSERT_EQ(learned.errors.size(), 13U);
  for (size_t round = 1; round < learned.errors.size(); ++round) {
    EXPECT_LE(learned.errors[round], learned.errors[round - 1] * (1 + 1e-5));
  }
  const double unrotated = [&] {
    ProductQuantizer quantizer(12, 2, 16);
    quantizer.train(rows.view(), 1, test_context());
    Matrix decoded(rows.rows(), 12);
    quantizer.reconstruct(rows.view(), decoded.row(0));
    return plain_distance(Metric::l2, rows.row(0), decoded.row(0), 12 * rows.rows()) / 1500;
  }();
  EXPECT_LT(learned.errors.back(), 0.8 * unrotated);
}

TEST(Levels, ComeNearTheBestQuantizerOfANormalVariable) {
  const Matrix values = normal_rows(40000, 1, 1);
  const Levels levels({values.values().begin(), values.values().end()});
  double squares = 0;
  for (const float value : values.values().first(4000)) {
    const float miss = std::fabs(value - levels.decode(levels.encode(value)));
    for (size_t code = 0; code < 256; ++code) {
      ASSERT_LE(miss, std::fabs(value - levels.decode(code)) + 1e-6F);
    }
    squares += miss * miss;
  }
  // Panter and Dite's bound is 2.72 / 256^2.
  EXPECT_LT(squares / 4000, 1.15 * 2.72 / 65536);
}

TEST(Levels, AFewValuesAreKeptExactly) {
  for (const std::vector<float>& values : {std::vector<float>{3}, {0, 0, 0, 0, -2, 7}}) {
    const Levels levels(values);
    for (const float value : values) EXPECT_EQ(levels.decode(levels.encode(value)), value);
  }
}

}  // namespace
}  // namespace nearfield::kmeans_test
