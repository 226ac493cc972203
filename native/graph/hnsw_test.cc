#include "graph/hnsw.h"

#include <gtest/gtest.h>

#include <algorithm>

#include "partition/centroid_meter.h"
#include "testing/support.h"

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
  ranked.reserve(rows.rows);
  for (uint32_t row = 0; row < rows.rows; ++row) {
    ranked.emplace_back(plain_distance(Metric::l2, query, rows.row(row), rows.columns), row);
  }
  std::ranges::sort(ranked);
  std::vector<uint32_t> nearest(count);
  for (size_t rank = 0; rank < count; ++rank) nearest[rank] = ranked[rank].second;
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

}  // namespace
}  // namespace nearfield
