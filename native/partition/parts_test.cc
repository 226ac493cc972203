// The pieces that the partitioners are made of.
#include <gtest/gtest.h>

#include <algorithm>
#include <array>
#include <numeric>
#include <set>

#include "base/random.h"
#include "partition/centroid_meter.h"
#include "partition/multi_sequence.h"
#include "partition/spatial_order.h"
#include "testing/support.h"

namespace nearfield::parts_test {
namespace {

TEST(CentroidTable, OnAGridItsDistancesAreThoseToTheCentroidsThatItGives) {
  const Matrix centroids = normal_rows(50, 70, 1);
  const Matrix queries = normal_rows(3, 70, 2);
  const CentroidTable table = CentroidTable::compact(copy_of(centroids.view()), queries.view());
  ASSERT_TRUE(table.is_on_grid());
  std::vector<uint32_t> cells(50);
  std::iota(cells.begin(), cells.end(), 0);
  std::vector<float> scratch(70);
  for (const Metric metric : {Metric::l2, Metric::ip}) {
    KnownDistances known(table, metric);
    for (size_t query = 0; query < queries.rows(); ++query) {
      known.aim_at(queries.row(query));
      known.ask(std::span(cells).first(30));
      known.ask(cells);
      known.compute();
      EXPECT_EQ(known.count(), 50U);
      for (const uint32_t cell : cells) {
        const float* centroid = table.get(cell, scratch.data());
        EXPECT_LT(plain_distance(Metric::l2, centroid, centroids.row(cell), 70), 0.1);
        EXPECT_NEAR(known[cell], plain_distance(metric, queries.row(query), centroid, 70), 1e-3);
      }
    }
  }
}

TEST(CentroidTable, KeepsFloatsWhenClustersAreTinyForTheirDistances) {
  const Matrix rows = rows_around(normal_rows(4, 8, 1).view(), 200, 1e-3F, 2);
  EXPECT_FALSE(
      CentroidTable::compact(pick_rows(rows.view(), spatial_order(rows.view())), {}).is_on_grid());
}

TEST(MultiSequence, GivesEveryPairOnceInTheOrderOfAFullSortAndPushesLazily) {
  for (const auto& [rows, columns, distinct] : {std::array{64, 64, 1000000}, std::array{64, 64, 5},
                                                std::array{1, 200, 50}, std::array{200, 1, 1}}) {
    Random random(distinct);
    std::vector<float> first(rows);
    std::vector<float> second(columns);
    for (float& score : first) score = random.below(distinct);
    for (float& score : second) score = random.below(distinct);
    std::vector<float> sums;
    for (const float a : first) {
      for (const float b : second) sums.push_back(a + b);
    }
    std::ranges::sort(sums);

    MultiSequence pairs;
    pairs.reset(first, second);
    std::set<std::pair<uint32_t, uint32_t>> seen;
    for (const float sum : sums) {
      const MultiSequence::Pair pair = pairs.pop();
      ASSERT_EQ(pair.sum, sum);
      ASSERT_EQ(first[pair.first] + second[pair.second], sum);
      ASSERT_TRUE(seen.emplace(pair.first, pair.second).second);
      ASSERT_LE(pairs.pushes(), 2 * seen.size() + 1);
    }
    EXPECT_TRUE(pairs.is_done());
  }
}

}  // namespace
}  // namespace nearfield::parts_test
