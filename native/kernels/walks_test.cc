// The kernels of graph walks and of short lists.
#include <cmath>
#include <limits>
#include <set>

#include "base/buffer.h"
#include "base/random.h"
#include "testing/kernel_fixture.h"

namespace nearfield::walks_test {
namespace {

constexpr float kInfinity = std::numeric_limits<float>::infinity();

class WalkKernels : public KernelTest {};
NEARFIELD_TEST_EVERY_SIMD(WalkKernels);

TEST_P(WalkKernels, APointGoesToTheNearestStepWithinTheGrid) {
  for (const size_t length : kAwkwardLengths) {
    Random random(length);
    Misaligned<float> point(length);
    Misaligned<float> lows(length);
    std::vector<uint8_t> expected;
    for (size_t i = 0; i < length; ++i) {
      const int level = static_cast<int>(random.below(200)) - 30;
      lows[i] = random.normal();
      point[i] = lows[i] + 0.5F * static_cast<float>(level + 0.8 * (random.uniform() - 0.5));
      expected.push_back(std::clamp(level, 0, 127));
    }
    Misaligned<uint8_t> out(length);
    use_.round_to_grid(point.data(), lows.data(), 2, length, out.data());
    EXPECT_EQ(out.first(length), expected);
  }
}

TEST_P(WalkKernels, GridDistancesAreExact) {
  for (const size_t width : {64, 128, 320}) {
    Random random(width);
    std::vector<uint8_t> rows(20 * width);
    for (uint8_t& value : rows) value = random.below(128);
    // The two farthest corners.
    std::fill_n(rows.begin(), width, 0);
    std::fill_n(&rows[width], width, 127);
    for (const size_t count : {0, 1, 2, 3, 4, 5, 19}) {
      const std::vector<uint32_t> indexes = random.choose(count, 20);
      std::vector<float> out(count + kStoreSlack);
      use_.grid_distances(rows.data(), {rows.data(), width, 0.25F}, indexes.data(), count,
                          out.data());
      for (size_t i = 0; i < count; ++i) {
        double sum = 0;
        for (size_t j = 0; j < width; ++j) sum += std::pow(rows[indexes[i] * width + j], 2);
        EXPECT_EQ(out[i], sum / 4);
      }
    }
  }
}

TEST_P(WalkKernels, ANarrowBeamHoldsTheBestNodesAndGivesEachOnce) {
  const std::vector<uint32_t> score_of = Random(1).choose(300, 300);
  for (const size_t width : {1, 5, 16}) {
    Random random(width);
    NarrowBeam beam;
    std::ranges::fill(beam.scores, kInfinity);
    std::ranges::fill(beam.nodes, kNoNode);
    std::set<std::pair<uint32_t, uint32_t>> best;
    std::set<uint32_t> followed;
    for (const size_t count : {0, 1, 3, 0, 0, 0, 0, 16, 17, 2, 70, 130, 0, 0, 300, 0}) {
      const std::vector<uint32_t> nodes = random.choose(count, 300);
      std::vector<float> scores;
      for (const uint32_t node : nodes) {
        scores.push_back(score_of[node]);
        best.emplace(score_of[node], node);
      }
      while (best.size() > width) best.erase(std::prev(best.end()));
      const auto next = std::ranges::find_if(
          best, [&](const auto& entry) { return followed.insert(entry.second).second; });
      ASSERT_EQ(use_.advance_beam(beam, width, scores.data(), nodes.data(), count),
                next != best.end() ? next->second : kNoNode);
      size_t rank = 0;
      for (const auto& [score, node] : best) {
        ASSERT_EQ(beam.scores[rank], score);
        ASSERT_EQ(beam.nodes[rank++] & ~kFollowed, node);
      }
    }
  }
}

TEST_P(WalkKernels, SpreadTermsAreEachRowsOwnAndInfiniteBetweenTheLists) {
  constexpr uint32_t kRows = 320;
  Random random(1);
  std::vector<float> terms(kRows);
  std::vector<uint8_t> bytes(kRows);
  std::vector<float> levels(256);
  // Small whole numbers, so that every sum is exact.
  for (float& term : terms) term = random.below(100);
  for (size_t row = 0; row < kRows; ++row) bytes[row] = row * 37;
  for (float& level : levels) level = static_cast<float>(random.below(1000)) - 500;
  const std::vector<ShortList> lists = {{35, 36, 1, 2}, {36, 52, 3, -4},  {53, 70, 5, 6},
                                        {70, 71, 7, 0}, {110, 290, 8, 9}, {290, 303, 2, 1}};
  const RowTerms kinds[] = {
      {},
      {.terms = terms.data()},
      {.term_codes = bytes.data(), .term_levels = levels.data()},
      {.terms = terms.data(), .lambdas = bytes.data(), .lambda_levels = levels.data()}};
  for (const RowTerms& stored : kinds) {
    for (const RowRange rows : {RowRange{32, 304}, RowRange{0, kRows}}) {
      std::vector<float> expected(rows.end - rows.begin, kInfinity);
      for (const ShortList& list : lists) {
        for (size_t row = list.begin; row < list.end; ++row) {
          expected[row - rows.begin] =
              list.bias + (stored.terms != nullptr ? terms[row] : 0) +
              (stored.term_codes != nullptr ? levels[bytes[row]] : 0) +
              (stored.lambdas != nullptr ? list.slope * levels[bytes[row]] : 0);
        }
      }
      Misaligned<float> out(expected.size() + kSpreadSlack);
      Misaligned<float> scratch(std::vector<float>(expected.size() + kSpreadSlack, NAN));
      use_.spread_terms(lists.data(), lists.size(), stored, rows, out.data(), scratch.data());
      EXPECT_EQ(out.first(expected.size()), expected);
    }
  }
}

}  // namespace
}  // namespace nearfield::walks_test
