#include <gtest/gtest.h>

#include <algorithm>
#include <map>
#include <set>

#include "graph/bridge_walk.h"
#include "graph/hnsw.h"
#include "partition/centroid_meter.h"
#include "testing/support.h"

namespace nearfield::graphs_test {
namespace {

constexpr auto kExact = CentroidMeter::Accuracy::exact;

struct Built {
  Built(const CentroidTable& points, size_t links, size_t threads = 1)
      : stored(Hnsw::link_count(points.node_count(), links)),
        graph(Hnsw::build(points, {links, 40, 1}, stored, test_context(threads))) {}

  std::vector<uint32_t> stored;
  Hnsw graph;
};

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
    const auto [stored, graph] = Built(points, 8);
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
    Built(points, 4).graph.search(meter, 400, beam);
    ASSERT_EQ(beam.size(), count);
    const std::vector<uint32_t> truth =
        nearest_rows(points.floats(), points.floats().row(0), count);
    for (size_t rank = 0; rank < count; ++rank) EXPECT_EQ(beam.node(rank), truth[rank]);
  }
}

uint32_t walk_plainly(const Hnsw& graph, size_t level, Meter& meter, size_t width) {
  std::set<std::pair<float, uint32_t>> best;
  std::set<uint32_t> followed;
  const auto offer = [&](uint32_t node) {
    float scores[1 + kStoreSlack];
    meter.measure({&node, 1}, scores);
    best.emplace(scores[0], node);
    if (best.size() > width) best.erase(std::prev(best.end()));
  };
  for (offer(graph.top_node());;) {
    const auto next =
        std::ranges::find_if(best, [&](auto each) { return followed.insert(each.second).second; });
    if (next == best.end()) return best.begin()->second;
    for (const uint32_t link : graph.level(level).of(next->second)) offer(link);
  }
}

TEST(Hnsw, WalksInTurnsEndWhereTheyWouldAlone) {
  const CentroidTable points(normal_rows(1000, 12, 1));
  const Matrix queries = normal_rows(Hnsw::kMostWalks, 12, 2);
  const auto [stored, graph] = Built(points, 5);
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
        EXPECT_EQ(ends[query], walk_plainly(graph, level, *meters[query], width));
      }
    }
  }
}

TEST(Hnsw, IsTheSameForAnyNumberOfThreads) {
  const CentroidTable points(normal_rows(4000, 4, 1));
  EXPECT_TRUE(Built(points, 4).stored == Built(points, 4, 3).stored);
}

TEST(LinkChooser, PassesOverWhatANearerLinkLeadsTo) {
  const float coordinates[] = {0, 0, 1, 0, 2, 0, 0, 3, -5, 0, 1, 0, 1, 4};
  const CentroidTable points(copy_of({coordinates, 7, 2, 2}));
  const auto chosen = [&](std::vector<uint32_t> others, float alpha, size_t most) {
    LinkChooser chooser(points, alpha);
    std::vector<Candidate> candidates;
    chooser.measure(0, others, candidates);
    const auto links = chooser.choose(candidates, most);
    return std::vector(links.begin(), links.end());
  };
  using Links = std::vector<uint32_t>;
  EXPECT_EQ(chosen({4, 3, 2, 1}, 1.2F, 9), (Links{1, 3, 4}));
  // Node 5 is a copy of node 1. Node 6 is a little nearer to that than to node 0.
  EXPECT_EQ(chosen({1, 5, 6, 4}, 1, 9), (Links{1, 4}));
  EXPECT_EQ(chosen({1, 5, 6, 4}, 1.2F, 9), (Links{1, 4, 6}));
  EXPECT_EQ(chosen({1, 5, 6, 4}, 1.2F, 2), (Links{1, 4}));
}

// The distance from a point to every bridge, beside its number, in order.
std::vector<std::pair<double, uint32_t>> rank_bridges(MatrixView centres, const float* point) {
  std::vector<std::pair<double, uint32_t>> ranked;
  for (uint32_t bridge = 0; bridge < bridge_count(centres.rows, centres.columns); ++bridge) {
    double sum = 0;
    for (size_t subspace = 4, rest = bridge; subspace-- > 0; rest /= centres.rows) {
      const size_t begin = subspace * centres.columns / 4;
      sum += plain_distance(Metric::l2, point + begin, centres.row(rest % centres.rows) + begin,
                            (subspace + 1) * centres.columns / 4 - begin);
    }
    ranked.emplace_back(sum, bridge);
  }
  std::ranges::sort(ranked);
  return ranked;
}

BuiltBridges bridges_of(MatrixView rows, const BridgeRule& rule) {
  return build_bridges(
      rows.rows, rows.columns,
      [&](size_t row, float* out) { std::copy_n(rows.row(row), rows.columns, out); }, rule,
      test_context(2));
}

TEST(Bridges, ComeOnceEachInTheOrderOfASort) {
  const Matrix centres = normal_rows(8, 10, 1);
  const Matrix point = normal_rows(1, 10, 2);
  BridgeSequence sequence(centres.view());
  sequence.start(point.row(0), Metric::l2);
  const auto ranked = rank_bridges(centres.view(), point.row(0));
  std::map<uint32_t, double> left;
  for (const auto& [distance, bridge] : ranked) left[bridge] = distance;
  for (const auto& [distance, bridge] : ranked) {
    ASSERT_NEAR(sequence.score(), distance, 1e-4);
    const uint32_t given = sequence.pop();
    ASSERT_NEAR(left.at(given), distance, 1e-4);
    left.erase(given);
  }
  EXPECT_EQ(ranked.size(), 4096);
  EXPECT_TRUE(sequence.is_done());
}

TEST(Bridges, KeepTheNearestOfTheNodesThatNameThem) {
  const Matrix rows = normal_rows(500, 8, 1);
  const BuiltBridges built = bridges_of(rows.view(), {.centres = 4, .offers = 10, .kept = 3});
  std::map<uint32_t, std::set<std::pair<double, uint32_t>>> offers;
  for (uint32_t row = 0; row < rows.rows(); ++row) {
    const auto ranked = rank_bridges(built.centres.view(), rows.row(row));
    for (size_t rank = 0; rank < 10; ++rank) {
      offers[ranked[rank].second].emplace(ranked[rank].first, row);
    }
  }
  for (uint32_t bridge = 0; bridge < 256; ++bridge) {
    std::vector<uint32_t> expected;
    for (const auto& [distance, row] : offers[bridge]) {
      if (expected.size() < 3) expected.push_back(row);
    }
    EXPECT_TRUE(std::ranges::equal(built.view().of(bridge), expected)) << bridge;
  }
}

// The paper's Algorithm 1, whose one queue holds a single bridge, is the model.
TEST(BridgeWalk, MeetsNodesAsThePapersSearchDoesWithOrWithoutLinks) {
  const CentroidTable points(normal_rows(400, 8, 1));
  const BuiltBridges built = bridges_of(points.floats(), {.centres = 4, .offers = 4, .kept = 1});
  const Matrix query = normal_rows(1, 8, 2);
  const auto bridges = rank_bridges(built.centres.view(), query.row(0));
  for (const bool has_links : {false, true}) {
    const Buffer<uint32_t> stored = has_links
                                        ? link_nearest(as_rows(points.floats()), 3, test_context())
                                        : Buffer<uint32_t>(1200, kNoNode);
    const LinkView links(stored.span(), 3);
    std::vector<uint32_t> expected;
    // A bridge is -1 less its rank.
    std::set<std::pair<double, int>> queue = {{bridges[0].first, -1}};
    while (!queue.empty()) {
      const int best = queue.extract(queue.begin()).value().second;
      for (const uint32_t node :
           best < 0 ? built.view().of(bridges[-1 - best].second) : links.of(best)) {
        if (std::ranges::count(expected, node) > 0) continue;
        expected.push_back(node);
        queue.emplace(plain_distance(Metric::l2, query.row(0), points.floats().row(node), 8), node);
      }
      if (best < 0 && -best < 256) queue.emplace(bridges[-best].first, best - 1);
    }

    CentroidMeter meter(points, Metric::l2, kExact);
    meter.aim_at(query.row(0));
    std::vector<uint32_t> met;
    const size_t crossed = BridgeWalk(built.view(), links)
                               .run({query.row(0), Metric::l2, 999}, meter, [&](auto& some) {
                                 met.insert(met.end(), some.all().begin(), some.all().end());
                                 return true;
                               });
    EXPECT_EQ(crossed, 256);
    EXPECT_EQ(met, expected);
    const std::set<uint32_t> bridged(built.nodes.span().begin(), built.nodes.span().end());
    EXPECT_EQ(std::set(met.begin(), met.end()) == bridged, !has_links);
  }
}

}  // namespace
}  // namespace nearfield::graphs_test
