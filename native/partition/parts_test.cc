// The pieces that the partitioners are made of.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "base/radix_sort.h"
#include "base/random.h"
#include "graph/hnsw.h"
#include "partition/centroid_meter.h"
#include "partition/multi_sequence.h"
#include "partition/spatial_order.h"
#include "testing/support.h"
#include "train/levels.h"
#include "train/product_quantizer.h"
#include "train/rotation.h"

namespace nearfield {
namespace {

constexpr auto kExact = CentroidMeter::Accuracy::exact;

Hnsw graph_of(const CentroidTable& points, size_t links, size_t threads = 1) {
  Hnsw graph(points.node_count(), links);
  graph.build(points, 40, 1, test_context(threads));
  return graph;
}

std::vector<uint8_t> bytes_of(const Hnsw& graph) {
  ByteWriter writer;
  graph.save(writer);
  return {writer.bytes().begin(), writer.bytes().end()};
}

std::vector<uint32_t> nearest_rows(MatrixView rows, const float* query, size_t count) {
  std::vector<std::pair<double, uint32_t>> ranked;
  for (uint32_t row = 0; row < rows.rows; ++row) {
    ranked.emplace_back(plain_distance(Metric::l2, query, rows.row(row), rows.columns), row);
  }
  std::ranges::sort(ranked);
  std::vector<uint32_t> nearest;
  for (size_t rank = 0; rank < count; ++rank) nearest.push_back(ranked[rank].second);
  return nearest;
}

TEST(Hnsw, FindsTheNearestNodesWhileMeasuringFewEvenAmongFarClusters) {
  Matrix centres = normal_rows(30, 8, 1);
  for (float& value : centres.values()) value *= 100;
  for (const size_t clusters : {1, 30}) {
    const CentroidTable points(rows_around(centres.view().slice(0, clusters), 3000, 1, 2));
    const Matrix queries = rows_around(centres.view().slice(0, clusters), 60, 1, 3);
    const Hnsw graph = graph_of(points, 8);
    CentroidMeter meter(points, Metric::l2, kExact);
    Beam beam;
    size_t found = 0;
    for (size_t query = 0; query < queries.rows(); ++query) {
      meter.aim_at(queries.row(query));
      graph.search(meter, 30, beam);
      const std::vector<uint32_t> truth = nearest_rows(points.floats(), queries.row(query), 10);
      for (size_t rank = 0; rank < 10; ++rank) found += std::ranges::count(truth, beam.node(rank));
    }
    EXPECT_GT(found, 0.97 * 10 * queries.rows()) << clusters;
    EXPECT_LT(meter.measured(), 3000 / 5 * queries.rows()) << clusters;
  }
}

TEST(Hnsw, EveryNodeOfAnySmallGraphCanBeReached) {
  for (const size_t count : {1, 2, 3, 4, 5, 17, 64, 65, 300}) {
    const CentroidTable points(normal_rows(count, 5, count));
    CentroidMeter meter(points, Metric::l2, kExact);
    meter.aim_at_node(0);
    Beam beam;
    graph_of(points, 4).search(meter, 400, beam);
    ASSERT_EQ(beam.size(), count);
    const std::vector<uint32_t> truth =
        nearest_rows(points.floats(), points.floats().row(0), count);
    for (size_t rank = 0; rank < count; ++rank) EXPECT_EQ(beam.node(rank), truth[rank]);
  }
}

TEST(Hnsw, WalksInTurnsEndWhereTheyWouldAlone) {
  const CentroidTable points(normal_rows(1000, 12, 1));
  const Matrix queries = normal_rows(Hnsw::kMostWalks, 12, 2);
  const Hnsw graph = graph_of(points, 5);
  std::vector<std::unique_ptr<CentroidMeter>> own;
  std::vector<NodeMeter*> meters;
  for (size_t query = 0; query < queries.rows(); ++query) {
    own.push_back(std::make_unique<CentroidMeter>(points, Metric::l2, kExact));
    own.back()->aim_at(queries.row(query));
    meters.push_back(own.back().get());
  }
  for (const size_t level : {0, 1}) {
    for (const size_t width : {1, 3, 16}) {
      std::vector<uint32_t> ends(meters.size(), graph.top_node());
      graph.search_together(meters, level, width, ends.data());
      for (size_t query = 0; query < meters.size(); ++query) {
        Beam beam;
        graph.search(*meters[query], graph.top_node(), level, width, beam);
        EXPECT_EQ(ends[query], beam.node(0));
      }
    }
  }
}

TEST(Hnsw, IsTheSameForAnyNumberOfThreadsAndALinkToNowhereIsRefused) {
  const CentroidTable points(normal_rows(4000, 4, 1));
  std::vector<uint8_t> bytes = bytes_of(graph_of(points, 4));
  EXPECT_TRUE(bytes == bytes_of(graph_of(points, 4, 3)));
  const auto load = [&] {
    Hnsw graph(4000, 4);
    ByteReader reader(bytes);
    graph.load(reader);
    return graph;
  };
  EXPECT_TRUE(bytes_of(load()) == bytes);
  bytes[8 + 2] = 1;
  EXPECT_EQ(error_of(load).code(), ErrorCode::data_loss);
}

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

TEST(RadixSort, IsAStableSortForKeysOfAnyWidth) {
  for (const int bits : {0, 1, 11, 12, 32, 63}) {
    Random random(bits);
    std::vector<std::pair<uint64_t, size_t>> items;
    for (size_t i = 0; i < 3000; ++i) items.emplace_back(5 + random.below(size_t{1} << bits), i);
    auto expected = items;
    std::ranges::sort(expected);
    radix_sort(items, [](const auto& item) { return item.first; });
    EXPECT_EQ(items, expected);
  }
}

}  // namespace
}  // namespace nearfield
