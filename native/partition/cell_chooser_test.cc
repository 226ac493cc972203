#include "partition/cell_chooser.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "base/random.h"

namespace nearfield::cell_chooser_test {
namespace {

constexpr float kInfinity = std::numeric_limits<float>::infinity();

// They take `levels` different values.
std::vector<float> random_scores(size_t cells, size_t levels) {
  Random random(cells);
  std::vector<float> scores(cells);
  for (float& score : scores) score = static_cast<float>(random.below(levels)) - 100;
  return scores;
}

std::vector<uint32_t> by_score(const std::vector<float>& scores) {
  std::vector<uint32_t> cells(scores.size());
  std::iota(cells.begin(), cells.end(), 0);
  std::ranges::stable_sort(cells, {}, [&](uint32_t cell) { return scores[cell]; });
  return cells;
}

// Checks that the chosen cells are the first of a sort, and returns how many they are.
size_t checked_choice(const std::vector<float>& scores, size_t most, float budget) {
  std::vector<uint32_t> expected = by_score(scores);
  std::vector<float> padded = scores;
  padded.resize(round_up(scores.size(), 16), kInfinity);
  CellChooser chooser(scores.size(), most);
  EXPECT_EQ(chooser.shortlist(padded.data()), scores[expected[0]]);
  std::vector<uint32_t> chosen;
  chooser.choose(budget, chosen);

  EXPECT_EQ(scores[chosen.at(0)], scores[expected[0]]);
  expected.resize(chosen.size());
  std::ranges::sort(expected);
  std::ranges::sort(chosen);
  EXPECT_EQ(chosen, expected);
  return chosen.size();
}

TEST(CellChooser, WithoutABudgetItTakesTheLowestScoresAndBreaksTiesByCell) {
  for (const size_t cells : {1, 3, 16, 17, 100, 1030}) {
    for (const size_t levels : {1, 5, 1000000}) {
      for (const size_t most : {1, 2, 8, 9, 50, 2000}) {
        EXPECT_EQ(checked_choice(random_scores(cells, levels), most, kInfinity),
                  std::min(most, cells));
      }
    }
  }
}

TEST(CellChooser, AFarOutlierChangesNothing) {
  for (const float outlier : {-1e30F, 1e30F}) {
    std::vector<float> scores = random_scores(200, 1000);
    scores[77] = outlier;
    for (const size_t most : {1, 10, 150}) EXPECT_EQ(checked_choice(scores, most, kInfinity), most);
  }
}

TEST(CellChooser, ABudgetTakesTheCellsThatTheRuleAllows) {
  constexpr size_t kMost = 64;
  const std::vector<float> scores = random_scores(1030, 1000000);
  const std::vector<uint32_t> order = by_score(scores);
  const auto allowed_by = [&](double budget) {
    size_t count = 0;
    while (count < kMost &&
           (scores[order[count]] - scores[order[0]]) * std::sqrt(count + 1) <= budget) {
      ++count;
    }
    return count;
  };
  for (const float budget : {0.0F, 1e3F, 1e4F, 5e4F, 1e5F, 3e5F, 1e6F, 1e9F}) {
    const size_t chosen = checked_choice(scores, kMost, budget);
    EXPECT_LE(chosen, allowed_by(budget)) << budget;
    // The limit is found by a few halvings, so it can fall a little short.
    EXPECT_GE(chosen, allowed_by(0.9 * budget)) << budget;
  }
}

}  // namespace
}  // namespace nearfield::cell_chooser_test
