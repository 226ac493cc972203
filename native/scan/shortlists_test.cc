#include "scan/shortlists.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <utility>

#include "base/random.h"
#include "testing/support.h"
#include "testing/test_index.h"

namespace nearfield::shortlists_test {
namespace {

constexpr size_t kRows = 1500;

// Plays a scan, whose scores are up to `error` off the true ones that it gives when asked again.
class FakeScan final : public Rescorer {
 public:
  FakeScan(std::vector<float> scores, float error) : scores_(std::move(scores)), error_(error) {}

  void rescore(size_t /*query*/, std::span<const uint32_t> positions, float* scores) override {
    for (const uint32_t position : positions) *scores++ = scores_[position];
  }

  void feed(Shortlists& lists, size_t query, size_t chunk_rows) const {
    lists.set_error(query, error_);
    Random random(query);
    for (size_t first = 0; first < kRows; first += chunk_rows) {
      std::vector<float> scores;
      std::vector<uint32_t> positions;
      for (uint32_t row = first; row < std::min(kRows, first + chunk_rows); ++row) {
        const float score = scores_[row] + error_ * (static_cast<float>(random.below(3)) - 1);
        if (score > lists.threshold(query)) continue;
        scores.push_back(score);
        positions.push_back(row);
      }
      const size_t size = scores.size();
      scores.resize(size + kStoreSlack);
      positions.resize(size + kStoreSlack);
      lists.add(query, {scores.data(), positions.data(), size});
    }
  }

 private:
  std::vector<float> scores_;
  float error_;
};

using Ranking = std::vector<std::pair<float, uint64_t>>;

void expect_same_as_sort(const std::vector<float>& scores, float error) {
  // The rows are there for their ids, which are not in the order of their positions.
  const std::vector<uint32_t> shuffled = Random(1).choose(kRows, kRows);
  const std::vector<uint64_t> ids(shuffled.begin(), shuffled.end());
  const TestIndex index("Flat", as_rows(Matrix(kRows, 1, 0).view()), {.ids = Ids{false, ids, {}}});
  Ranking sorted;
  for (size_t row = 0; row < kRows; ++row) sorted.emplace_back(scores[row], ids[row]);
  std::ranges::sort(sorted);

  constexpr size_t kChunkRows[] = {1, 37, kRows};
  FakeScan scan(scores, error);
  for (const size_t keep : {1, 10, 100, 1499, 2000}) {
    Shortlists lists(std::size(kChunkRows), keep, index.segments, scan);
    for (size_t query = 0; query < std::size(kChunkRows); ++query) {
      scan.feed(lists, query, kChunkRows[query]);
    }
    for (size_t query = 0; query < std::size(kChunkRows); ++query) {
      const Candidates best = lists.finish(query);
      Ranking found;
      for (size_t i = 0; i < best.size; ++i) {
        found.emplace_back(best.scores[i], ids[best.positions[i]]);
      }
      std::ranges::sort(found);
      ASSERT_EQ(found, Ranking(sorted.data(), sorted.data() + std::min(keep, kRows)))
          << "keeping " << keep << " from chunks of " << kChunkRows[query];
    }
  }
}

std::vector<float> scores_below(size_t limit) {
  Random random(limit);
  std::vector<float> scores(kRows);
  for (float& score : scores) score = static_cast<float>(random.below(limit));
  return scores;
}

TEST(Shortlists, KeepTheLowestScoresInWhateverOrderTheyCome) {
  std::vector<float> scores = scores_below(1000000);
  expect_same_as_sort(scores, 0);
  std::ranges::sort(scores);
  expect_same_as_sort(scores, 0);
  std::ranges::reverse(scores);
  expect_same_as_sort(scores, 0);
}

TEST(Shortlists, BreakTiesById) {
  for (const size_t levels : {1, 4, 200}) expect_same_as_sort(scores_below(levels), 0);
}

TEST(Shortlists, LoseNothingToScoresThatAreOffByTheirStatedError) {
  for (const size_t levels : {1, 50, 5000}) {
    for (const float error : {0.5F, 20.0F, 10000.0F}) {
      expect_same_as_sort(scores_below(levels), error);
    }
  }
}

TEST(Shortlists, AreNotMisledByFarOutliers) {
  std::vector<float> scores = scores_below(5000);
  for (size_t row = 0; row < kRows; row += 7) scores[row] = 1e30F;
  scores[500] = -1e30F;
  expect_same_as_sort(scores, 0);
}

}  // namespace
}  // namespace nearfield::shortlists_test
