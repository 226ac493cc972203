#include "descent/nn_descent.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "base/random.h"
#include "kernels/family.h"
#include "kernels/join.h"
#include "testing/kernel_fixture.h"
#include "testing/support.h"

namespace nearfield::nn_descent_test {
namespace {

double true_distance(MatrixView rows, Metric metric, bool l1, size_t a, size_t b) {
  if (!l1) return plain_distance(metric, rows.row(a), rows.row(b), rows.columns);
  double sum = 0;
  for (size_t i = 0; i < rows.columns; ++i) sum += std::fabs(rows.row(a)[i] - rows.row(b)[i]);
  return sum;
}

// Checks every list, and returns the recall of some.
double check_graph(const NeighbourGraph& graph, MatrixView rows, Metric metric, bool l1 = false) {
  const size_t k = graph.k;
  double found = 0;
  double wanted = 0;
  for (size_t row = 0; row < rows.rows; ++row) {
    const uint32_t* list = &graph.neighbours[row * k];
    const float* distances = &graph.distances[row * k];
    std::set<uint32_t> distinct(list, list + k);
    distinct.erase(row);
    EXPECT_EQ(distinct.size(), k);
    EXPECT_TRUE(std::is_sorted(distances, distances + k));
    if (row % (1 + rows.rows / 40) != 0) continue;
    std::vector<double> all(rows.rows);
    for (size_t i = 0; i < rows.rows; ++i) all[i] = true_distance(rows, metric, l1, row, i);
    std::vector<double> sorted = all;
    sorted[row] = HUGE_VAL;
    std::nth_element(sorted.data(), &sorted[k - 1], sorted.data() + sorted.size());
    for (size_t i = 0; i < k; ++i) {
      EXPECT_NEAR(distances[i], all[list[i]], 1e-5 * (1 + std::fabs(all[list[i]])));
      found += all[list[i]] <= sorted[k - 1] ? 1 : 0;
      ++wanted;
    }
  }
  return found / wanted;
}

Matrix spread_rows(size_t rows, size_t dimension, float mean) {
  Matrix values = normal_rows(rows, dimension, 1);
  for (float& value : values.values()) value = mean + 30 * value;
  return values;
}

TEST(NnDescent, FindsNeighboursByEveryDistanceInEveryType) {
  for (const ElementType type : kAllTypes) {
    const TypedRows rows(spread_rows(400, 7, type == ElementType::uint8 ? 100 : 0).view(), type);
    DescentOptions options = {.k = 12, .start = DescentStart::random};
    for (const Metric metric : kAllMetrics) {
      const NeighbourGraph graph = nn_descent(rows.rows(), metric, options, test_context());
      EXPECT_GT(check_graph(graph, rows.values(), metric), 0.9);
    }
    options.l1 = true;
    const NeighbourGraph graph = nn_descent(rows.rows(), Metric::cosine, options, test_context());
    EXPECT_GT(check_graph(graph, rows.values(), Metric::l2, true), 0.9);
  }
}

TEST(NnDescent, GivesTheSameBytesOnAnyNumberOfThreads) {
  const TypedRows rows(spread_rows(3000, 12, 0).view(), ElementType::int8);
  for (const DescentStart start : {DescentStart::cells, DescentStart::random}) {
    const DescentOptions options = {.k = 14, .start = start, .start_cells = 2, .sample_rate = 0.6};
    const NeighbourGraph one = nn_descent(rows.rows(), Metric::l2, options, test_context(1));
    const NeighbourGraph many = nn_descent(rows.rows(), Metric::l2, options, test_context(3));
    EXPECT_GT(check_graph(one, rows.values(), Metric::l2), 0.9);
    EXPECT_TRUE(std::ranges::equal(one.neighbours.span(), many.neighbours.span()));
    EXPECT_EQ(one.changes, many.changes);
    EXPECT_EQ(one.evaluations, many.evaluations);
  }
}

TEST(NnDescent, NoListGetsWorseFromOneRoundToTheNext) {
  const Matrix rows = spread_rows(500, 10, 0);
  std::vector<float> before(rows.rows(), HUGE_VALF);
  for (size_t rounds = 0; rounds < 4; ++rounds) {
    const DescentOptions options = {.k = 8, .start = DescentStart::random, .most_rounds = rounds};
    const NeighbourGraph graph =
        nn_descent(as_rows(rows.view()), Metric::l2, options, test_context());
    EXPECT_EQ(graph.changes.size(), rounds);
    for (size_t row = 0; row < rows.rows(); ++row) {
      EXPECT_LE(graph.distances[row * 8 + 7], before[row]);
      before[row] = graph.distances[row * 8 + 7];
    }
  }
}

TEST(NnDescent, FillsEveryListAmongFewRowsOrDuplicates) {
  const Matrix points = spread_rows(2, 3, 0);
  for (const DescentStart start : {DescentStart::cells, DescentStart::random}) {
    for (const size_t count : {1, 2, 5, 6, 7, 4200}) {
      const Matrix rows = rows_around(points.view(), count, 0, 1);
      const NeighbourGraph graph =
          nn_descent(as_rows(rows.view()), Metric::l2, {.k = 5, .start = start}, test_context());
      ASSERT_EQ(graph.k, std::min<size_t>(5, count - 1));
      if (count == 1) continue;
      EXPECT_GT(check_graph(graph, rows.view(), Metric::l2), 0.95);
    }
  }
}

class Join : public KernelTest {};
NEARFIELD_TEST_EVERY_SIMD(Join);

TEST_P(Join, OffersEqualThoseOfTheScalarKernelsBitForBit) {
  constexpr size_t kMembers = 43;
  constexpr size_t kColumns = 5;
  constexpr size_t kKnown = 19;
  const Matrix values = normal_rows(48, kColumns, 1);
  Buffer<uint8_t> blocks(48 * kColumns * 4);
  for (size_t first = 0; first < 48; first += 16) {
    kernels().transpose(byte_pointer(values.row(first)), 16, 4 * kColumns, 4 * kColumns, 0,
                        &blocks[first * kColumns * 4]);
  }
  Random random(1);
  const std::vector<uint32_t> numbers = random.choose(128, 128);
  std::vector<const uint8_t*> rows;
  std::vector<const uint32_t*> known;
  std::vector<float> bounds(64, HUGE_VALF);
  for (size_t i = 0; i < kMembers; ++i) {
    rows.push_back(byte_pointer(values.row(i)));
    known.push_back(&numbers[i]);
    if (i % 3 != 0) bounds[i] = i % 3 == 1 ? 5 : 1500;
  }
  const std::vector<float> scales(64, 0.003F);
  const auto offers_of = [&](const JoinKernels& use, size_t kind, size_t new_count) {
    std::vector<float> distances(kMembers * kMembers + kStoreSlack);
    std::vector<uint32_t> pairs(distances.size());
    const PairOffers out = {distances.data(), pairs.data()};
    const JoinMembers members = {rows.data(), blocks.data(), 4 * kColumns,
                                 new_count,   &numbers[3],   &numbers[9],
                                 1,           scales.data(), bounds.data()};
    const size_t count = use.drop_known(out, use.measure[kind](members, 1, kMembers, out),
                                        numbers.data(), known.data(), kKnown);
    std::set<std::pair<uint32_t, float>> offers;
    for (size_t i = 0; i < count; ++i) offers.emplace(pairs[i], distances[i]);
    return offers;
  };
  const auto use = family_for<JoinKernels>(GetParam());
  for (size_t kind = 0; kind < kPairDistances; ++kind) {
    for (const size_t new_count : {1, 16, 17, 43}) {
      const auto expected = offers_of(family_for<JoinKernels>(Simd::scalar), kind, new_count);
      EXPECT_FALSE(expected.empty());
      EXPECT_TRUE(offers_of(use, kind, new_count) == expected) << kind << " " << new_count;
    }
  }

  std::vector<uint64_t> list(kKnown, ~uint64_t{0});
  std::set<uint64_t> all;
  for (size_t i = 0; i < 200; ++i) {
    const uint64_t key = random.below(100) << 57;
    use.insert(list.data(), list.size(), key);
    all.insert(key);
  }
  EXPECT_TRUE(std::equal(list.begin(), list.end(), all.begin()));
}

}  // namespace
}  // namespace nearfield::nn_descent_test
