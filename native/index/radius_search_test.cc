// Radius search by a scan, by SNN and by group testing, and SNN's clustering.
#include "index/radius_search.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "base/random.h"
#include "math/distances.h"
#include "testing/churn.h"
#include "testing/radius_cases.h"
#include "testing/support.h"
#include "tree/group_testing.h"
#include "tree/snn.h"
#include "tree/snn_clustering.h"

namespace nearfield::radius_search_test {
namespace {

// Query, distance and id.
using Found = std::vector<std::tuple<size_t, float, uint64_t>>;
using Hides = std::function<bool(uint64_t)>;

void append_hits(const Hits& hits, size_t first_query, Found& found) {
  for (size_t query = 0; query + 1 < hits.offsets.size(); ++query) {
    for (size_t i = hits.offsets[query]; i < hits.offsets[query + 1]; ++i) {
      found.emplace_back(first_query + query, hits.distances[i], hits.ids.numbers[i]);
    }
  }
}

// Every pair, measured alone by the kernel that defines a distance.
Found all_pairs(const Rows& rows, MatrixView asked, Metric metric, const Hides& hides) {
  const Matrix queries = checked_floats(as_rows(asked), metric, 0);
  Found found;
  for (size_t query = 0; query < queries.rows(); ++query) {
    for (size_t row = 0; row < rows.count; ++row) {
      const uint8_t* vector = rows.row(row);
      float distance = 0;
      distance_kernel(metric, rows.type)(queries.row(query), rows.dimension, &vector, 1, &distance);
      if (!hides(row)) found.emplace_back(query, distance, row);
    }
  }
  std::ranges::sort(found);
  return found;
}

Found in_pages(const Model& model, const SegmentSet& segments, RadiusRequest request,
               size_t threads) {
  const Rows queries = request.queries;
  Found found;
  for (size_t first = 0;;) {
    request.queries = queries.slice(first, queries.count);
    const Hits page = search_within(model, segments, request, test_context(threads));
    EXPECT_LE(page.distances.size(), request.limit);
    append_hits(page, first, found);
    if (page.distances.size() < request.limit) return found;
    const auto [query, distance, id] = found.back();
    first = query;
    request.after = LastHit{distance, {id, {}}};
  }
}

enum class Spread : uint8_t { lattice, sparse, far_clump, tiny, identical };
constexpr size_t kSpreads = 5;

// The queries are rows too, and every seventh row is a copy of another.
Matrix awkward_rows(Spread spread, size_t count, size_t dimension, Random& random) {
  Matrix rows(count, dimension);
  for (size_t row = 0; row < count; ++row) {
    for (float& value : std::span(rows.row(row), dimension)) {
      const auto small = static_cast<float>(random.below(5));
      if (spread == Spread::lattice) value = small + 1;
      if (spread == Spread::sparse) value = 0.002F * small;
      if (spread == Spread::far_clump) value = (row % 8 == 0 ? 1e6F : -3e3F) + small / 16;
      if (spread == Spread::tiny) value = 1e-15F * (small - 1.7F);
      if (spread == Spread::identical) value = 0.3F;
    }
    if (spread == Spread::sparse) rows.row(row)[random.below(dimension)] = 1;
    if (row % 7 == 6) std::copy_n(rows.row(random.below(row)), dimension, rows.row(row));
  }
  return rows;
}

void expect_brute_force(const char* spec, Metric metric, uint64_t seed) {
  SCOPED_TRACE(concat(spec, ", metric ", static_cast<int>(metric), ", seed ", seed));
  Random random(seed);
  const size_t dimension = std::array<size_t, 4>{1, 25, 300, 64}[seed % 4];
  const size_t count = seed % 3 == 0 && dimension < 100 ? 2200 : 1 + random.below(600);
  const Matrix values =
      awkward_rows(static_cast<Spread>(seed % kSpreads), count, dimension, random);
  const TestIndex index(spec, as_rows(values.view()),
                        {.metric = metric, .partitions = 1 + random.below(2)});
  const size_t kept = 1 + random.below(3);
  const Hides hides = [&](uint64_t id) { return id % kept != 0; };
  const SegmentSet live = hiding(index, hides);
  Matrix queries = pick_rows(values.view(), random.choose(count > 600 || seed % 2 ? 2 : 14, count));
  queries.row(0)[0] *= -0.5F;
  const Found all = all_pairs(as_rows(values.view()), queries.view(), metric, hides);

  const float boundary = std::get<1>(all[random.below(std::min<size_t>(all.size(), 40))]);
  for (const float radius : {0.0F, boundary, std::nextafter(boundary, -kNoLimit)}) {
    Found expected = all;
    std::erase_if(expected, [&](const auto& hit) { return std::get<1>(hit) > radius; });
    const size_t limit = 1 + expected.size() / (1 + random.below(5));
    EXPECT_TRUE(in_pages(index.model, live, {as_rows(queries.view()), radius, limit},
                         1 + seed / 2 % 2) == expected)
        << "radius " << radius;
  }
  const size_t live_rows = live.live_rows();
  Found nearest;
  for (size_t i = 0; i < all.size(); ++i) {
    if (i % live_rows < 5) nearest.push_back(all[i]);
  }
  Found found;
  append_hits(search(index.model, live, {as_rows(queries.view()), 5}, test_context()), 0, found);
  EXPECT_TRUE(found == nearest);
}

TEST(RadiusSearch, EqualsBruteForceOnDuplicatesBoundariesDeletesAndShards) {
  const std::pair<const char*, Metric> indexes[] = {
      {"Flat", Metric::l2},          {"Flat", Metric::ip},
      {"Flat", Metric::cosine},      {"SNN", Metric::l2},
      {"SNN", Metric::cosine},       {"GroupTest", Metric::cosine},
      {"GroupTest1", Metric::ip},    {"GroupTest1_Max", Metric::cosine},
      {"GroupTest3_Max", Metric::ip}};
  const uint64_t seeds = std::getenv("THOROUGH") != nullptr ? 300 : 10;
  uint64_t first = 0;
  for (const auto& [spec, metric] : indexes) {
    for (uint64_t seed = first; seed < first + seeds; ++seed)
      expect_brute_force(spec, metric, seed);
    first += 7;
  }
}

TEST(RadiusSearch, ComparesAFloatWithADoubleRadiusExactly) {
  EXPECT_LT(float_at_most(0.1), 0.1F);
  EXPECT_EQ(float_at_most(double{0.1F}), 0.1F);
  EXPECT_EQ(float_at_most(1e300), std::numeric_limits<float>::max());
  EXPECT_EQ(float_at_most(-1e300), -kNoLimit);
}

TEST(RadiusSearch, IndexesRefuseAMetricThatTheyCannotBound) {
  EXPECT_TRUE(mentions(error_of([] { Model("SNN", 4, Metric::ip); }), "GroupTest"));
  EXPECT_TRUE(mentions(error_of([] { Model("GroupTest", 4, Metric::l2); }), "SNN"));
  EXPECT_TRUE(mentions(error_of([] { Model("GroupTest2000", 4, Metric::ip); }), "GroupTest1024"));
}

TEST(Snn, LearnsItsDirectionAndMeasuresOnlyAWindow) {
  const Matrix rows = elongated_rows(20'000, 20, 1);
  const TestIndex index("SNN", as_rows(rows.view()));
  const Matrix centre(1, 20, 0);
  EXPECT_NEAR(window_share(index, centre.view(), 0.25F), 0.383, 0.015);
  const size_t hits = all_within(index, as_rows(centre.view()), 0.25F).distances.size();
  EXPECT_NEAR(static_cast<double>(hits) / 20'000, 0.177, 0.015);

  const Segment& segment = *index.segments.members()[0].segment;
  const SnnSections sections(segment);
  EXPECT_TRUE(std::ranges::is_sorted(sections.rows.keys));
  BallScanner scanner(centre.view(), Metric::l2, 0.25F, test_context());
  scanner.read(segment.columns().vectors, [](uint32_t, Candidates) {});
  EXPECT_LT(sweep_keys(sections.axis, sections.rows, scanner), hits + hits / 10);
}

TEST(Snn, KeepsBytesAsBytes) {
  Random random(1);
  const Matrix rows = awkward_rows(Spread::lattice, 100, 32, random);
  const TestIndex index("SNN", as_rows(rows.view()));
  EXPECT_EQ(index.segments.members()[0].segment->hot_bytes() / 100, 32 + 8);
}

constexpr float kFirstAxis[] = {1, 0};

std::vector<uint8_t> pools_of(const PoolShape& shape, MatrixView rows) {
  PoolBuilder builder(shape, rows.rows);
  builder.append(rows);
  return {builder.bytes().begin(), builder.bytes().end()};
}

TEST(GroupTesting, SumPoolsTakeThePapersNumberOfTestsAndKeepRowsOnTheBoundary) {
  constexpr uint32_t kRows = 200'000;
  Matrix rows = exponential_rows(kRows, 34, 1);
  rows.row(kRows - 3)[0] = 0.8F + 1e-5F;
  rows.row(kRows - 2)[0] = 0.8F - 1e-5F;
  rows.row(kRows - 1)[0] = 0.8F;
  const PoolShape shape = {PoolKind::sums, 2, 1};
  const std::vector<uint8_t> pools = pools_of(shape, rows.view());
  PoolTester tester(shape, pools, kRows, 1);
  tester.aim_at(kFirstAxis);
  ASSERT_TRUE(tester.split({0, kRows}, 0.8));
  EXPECT_TRUE(std::ranges::equal(tester.leaves(), std::array{kRows - 3, kRows - 1}));
  // Table 2 has 57,553 for a million. Testing both halves would double it.
  EXPECT_NEAR(static_cast<double>(tester.tests()) / kRows, 0.0575, 0.008);
  // Where nearly every pool passes, it soon gives up for a scan.
  EXPECT_FALSE(tester.split({0, kRows}, 0.02, {.leaf_cost = 1, .per_leaf = 1, .allowance = 64}));
  EXPECT_LT(tester.tests(), 1000U);
}

TEST(GroupTesting, MaxPoolsVisitOnlyThePathsToHits) {
  constexpr uint32_t kRows = 50'001;
  Matrix rows = exponential_rows(kRows, 34, 2);
  const std::vector<uint32_t> planted = Random(3).choose(100, kRows);
  for (const uint32_t row : planted) rows.row(row)[0] = 0.9F;
  const PoolShape shape = {PoolKind::maxima, 2, 1};
  const std::vector<uint8_t> pools = pools_of(shape, rows.view());
  PoolTester tester(shape, pools, kRows, 2);
  tester.aim_at(kFirstAxis);
  ASSERT_TRUE(tester.split({0, kRows}, 0.8));
  for (const uint32_t row : planted) EXPECT_TRUE(std::ranges::binary_search(tester.leaves(), row));
  EXPECT_LE(tester.tests() + tester.leaves().size(), 1U + 2 * 100 * std::bit_width(kRows));
}

TEST(GroupTesting, AppendsGiveTheBytesOfABulkBuildAndLeaveOldSumsAlone) {
  const Matrix rows = normal_rows(77, 3, 1);
  for (const PoolKind kind : {PoolKind::sums, PoolKind::maxima, PoolKind::maxima_and_minima}) {
    for (const size_t leaf_rows : {1, 4}) {
      const PoolShape shape = {kind, 3, leaf_rows};
      const std::vector<uint8_t> bulk = pools_of(shape, rows.view());
      PoolBuilder grown(shape, 1);
      for (size_t row = 0; row < rows.rows(); ++row) {
        grown.append(rows.view().slice(row, row + 1));
        ASSERT_EQ(grown.bytes().size(), shape.bytes_for(row + 1));
        if (kind != PoolKind::sums) continue;
        const Bytes closed = grown.bytes().first(grown.bytes().size() - shape.pool_bytes());
        EXPECT_TRUE(std::equal(closed.begin(), closed.end(), bulk.begin()));
      }
      EXPECT_TRUE(std::ranges::equal(grown.bytes(), bulk));
    }
  }
}

TEST(GroupTesting, ASegmentWithANegativeValueGetsMinimaWhateverTheSpec) {
  Matrix rows = exponential_rows(20, 3, 1);
  const auto kind_of = [&](const char* spec) {
    const TestIndex index(spec, as_rows(rows.view()), {.metric = Metric::cosine});
    return StoredPools(*index.segments.members()[0].segment).shape.kind;
  };
  EXPECT_EQ(kind_of("GroupTest"), PoolKind::sums);
  EXPECT_EQ(kind_of("GroupTest_Max"), PoolKind::maxima);
  rows.row(7)[1] = -1;
  EXPECT_EQ(kind_of("GroupTest_Sum"), PoolKind::maxima_and_minima);
  EXPECT_TRUE(mentions(error_of([&] { refuse_negatives(as_rows(rows.view())); }), "coordinate 1"));
}

// The paper's algorithms 3 and 4, over all pairs.
class PlainClusters {
 public:
  std::vector<uint32_t> starts;
  std::vector<int32_t> labels;

  PlainClusters(MatrixView rows, const ClusterRules& rules) : labels(rows.rows, -1), rows_(rows) {
    const PointSource point = [&](size_t row, float* out) {
      std::copy_n(rows.row(row), rows.columns, out);
    };
    const auto axis = PrincipalAxis::fit(rows.rows, rows.columns, point, test_context());
    std::vector<uint32_t> start_of(rows.rows, kNoNode);
    const auto order =
        order_by_key(PrincipalAxis(axis).place_all(rows.rows, point, test_context()));
    for (const uint32_t start : order) {
      if (start_of[start] != kNoNode) continue;
      starts.push_back(start);
      for (const uint32_t row : order) {
        if (start_of[row] == kNoNode && gap(rows.row(row), start) <= rules.radius) {
          start_of[row] = start;
        }
      }
    }
    std::vector<uint32_t> cluster_of(rows.rows, kNoNode);
    for (const uint32_t start : starts) flood(start, start, rules, cluster_of);
    std::vector<size_t> sizes(rows.rows);
    for (const uint32_t start : start_of) ++sizes[cluster_of[start]];
    for (const uint32_t start : starts) {
      if (sizes[cluster_of[start]] >= rules.least_size) kept_.push_back(start);
    }
    std::vector<int32_t> numbers(rows.rows, -1);
    int32_t count = 0;
    for (size_t row = 0; row < rows.rows; ++row) {
      uint32_t start = start_of[row];
      const bool is_outlier = sizes[cluster_of[start]] < rules.least_size;
      if (is_outlier && !rules.reassigns) continue;
      if (is_outlier) start = nearest_kept(rows.row(start));
      if (numbers[cluster_of[start]] < 0) numbers[cluster_of[start]] = count++;
      labels[row] = numbers[cluster_of[start]];
    }
  }

  uint32_t nearest_kept(const float* point) const {
    return std::ranges::min(kept_, {}, [&](uint32_t start) { return gap(point, start); });
  }

 private:
  float gap(const float* point, uint32_t row) const {
    return distance(Metric::l2, point, rows_.row(row), rows_.columns);
  }
  void flood(uint32_t start, uint32_t cluster, const ClusterRules& rules,
             std::vector<uint32_t>& cluster_of) const {
    if (cluster_of[start] != kNoNode) return;
    cluster_of[start] = cluster;
    for (const uint32_t other : starts) {
      if (gap(rows_.row(start), other) > rules.scale * rules.scale * rules.radius) continue;
      flood(other, cluster, rules, cluster_of);
    }
  }

  MatrixView rows_;
  std::vector<uint32_t> kept_;
};

TEST(SnnClustering, EqualsThePapersAlgorithmOverAllPairs) {
  for (size_t seed = 0; seed < 6; ++seed) {
    // Whole numbers, so that many pairs lie on the boundary.
    Matrix rows = normal_rows(1200, 2 + seed % 2, seed);
    for (float& value : rows.values()) value = std::round(value * (seed % 2 ? 4.0F : 9.0F));
    const Matrix points = rows_around(rows.view(), 30, 3, seed);
    const ClusterRules rules = {.radius = static_cast<double>(seed % 3 * 2),
                                .scale = seed < 3 ? 1.5 : 2,
                                .least_size = 1 + seed / 2,
                                .reassigns = seed % 2 == 0};
    const Clusters found = cluster_by_radius(as_rows(rows.view()), as_rows(points.view()), rules,
                                             test_context(1 + seed % 3));
    const PlainClusters plain(rows.view(), rules);
    EXPECT_EQ(found.starts, plain.starts);
    EXPECT_EQ(found.labels, plain.labels);
    for (size_t point = 0; point < points.rows(); ++point) {
      EXPECT_EQ(found.point_labels[point], plain.labels[plain.nearest_kept(points.row(point))]);
    }
    for (size_t row = 0; row < rows.rows(); ++row) {
      const float* start = rows.row(found.starts[found.groups[row]]);
      ASSERT_LE(plain_distance(Metric::l2, rows.row(row), start, rows.columns()), rules.radius);
    }
  }
}

TEST(SnnClustering, SeparatesTwoMoonsAndTwoRings) {
  for (const TwoShapes shapes : {TwoShapes::moons, TwoShapes::rings}) {
    const Matrix rows = two_shapes(shapes, 1500, 1);
    double best = 0;
    for (const double radius : {0.1, 0.125, 0.15, 0.175, 0.2}) {
      const Clusters found = cluster_by_radius(
          as_rows(rows.view()), {}, {.radius = radius, .is_relative = true}, test_context());
      best = std::max(best, rand_index_of_shapes(found.labels));
    }
    EXPECT_GE(best, 0.99);
  }
}

}  // namespace
}  // namespace nearfield::radius_search_test
