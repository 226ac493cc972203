#include "index/fan_out.h"

#include <gtest/gtest.h>

#include <limits>
#include <numeric>
#include <utility>
#include <vector>

#include "testing/support.h"
#include "testing/test_index.h"

namespace nearfield::fan_out_test {
namespace {

constexpr size_t kShards = 5;
constexpr size_t kK = 10;

class FanOutTest : public testing::Test {
 protected:
  FanOut route(const std::vector<int32_t>& errand_of_shard, Round round = Round::only) const {
    const Rows queries = as_rows(queries_.view());
    return fan_out(queries, choose_cells(index_.model, queries, params_, test_context(3)), round,
                   {ends_, errand_of_shard});
  }

  // Searches the errands of each round in turn, and merges all that they found.
  Hits search_in(const std::vector<Round>& rounds) const {
    std::vector<float> bounds(queries_.rows(), std::numeric_limits<float>::infinity());
    std::vector<std::pair<std::vector<uint32_t>, Hits>> answers;
    for (const Round round : rounds) {
      for (const Errand& errand : route({0, 1, 0, 2, 1}, round).errands) {
        std::vector<float> own_bounds;
        own_bounds.reserve(errand.queries.size());
        for (const uint32_t query : errand.queries) own_bounds.push_back(bounds[query]);
        SearchRequest part = request({errand.vectors.data(), errand.queries.size(), 24});
        part.probes = &errand.probes;
        part.bounds = own_bounds;
        const Hits& hits = answers.emplace_back(errand.queries, index_.search(part)).second;
        for (size_t i = 0; round == Round::home && i < errand.queries.size(); ++i) {
          bounds[errand.queries[i]] = hits.bounds[i];
        }
      }
    }
    std::vector<PartialHits> parts;
    parts.reserve(answers.size());
    for (const auto& [queries, hits] : answers) {
      parts.push_back({queries, hits.offsets, hits.distances, hits.ids.view()});
    }
    return merge_hits(parts, queries_.rows(), kK);
  }

  SearchRequest request(const Rows& queries) const {
    SearchRequest result;
    result.queries = queries;
    result.k = kK;
    result.params = params_;
    return result;
  }

  Matrix rows_ = normal_rows(3000, 24, 1);
  Matrix queries_ = normal_rows(600, 24, 2);
  TestIndex index_ = TestIndex("IVF40,PQ6", as_rows(rows_.view()), {.partitions = kShards});
  std::vector<uint32_t> ends_ = index_.model.split_cells(kShards);
  SearchParams params_ = {{"nprobe", 6}};
};

TEST_F(FanOutTest, OneRoundOrTwoGiveTheAnswerOfOneProcess) {
  const Hits whole = index_.search(request(as_rows(queries_.view())));
  for (const Hits& merged : {search_in({Round::only}), search_in({Round::home, Round::away})}) {
    EXPECT_EQ(merged.offsets, whole.offsets);
    EXPECT_EQ(merged.distances, whole.distances);
    EXPECT_EQ(merged.ids.numbers, whole.ids.numbers);
  }
}

TEST_F(FanOutTest, AShardIsCountedForTheQueriesThatVisitItEvenWithoutAnErrand) {
  std::vector<int32_t> one_each(kShards);
  std::iota(one_each.begin(), one_each.end(), 0);
  const FanOut all = route(one_each);
  const FanOut none = route(std::vector<int32_t>(kShards, -1));
  EXPECT_TRUE(none.errands.empty());
  for (size_t shard = 0; shard < kShards; ++shard) {
    EXPECT_EQ(none.shard_queries[shard], all.errands[shard].queries.size());
    for (const uint32_t cell : all.errands[shard].probes.cells) {
      EXPECT_TRUE(cell < ends_[shard] && (shard == 0 || cell >= ends_[shard - 1]));
    }
  }
}

TEST_F(FanOutTest, ProbesThatDoNotFitTheIndexAreRefused) {
  for (const Probes& probes : {Probes{{0, 1}, {40}}, Probes{{0, 2}, {1}}, Probes{{0}, {}}}) {
    SearchRequest bad = request(as_rows(queries_.view().slice(0, 1)));
    bad.probes = &probes;
    EXPECT_EQ(error_of([&] { index_.search(bad); }).code(), ErrorCode::invalid_argument);
  }
}

}  // namespace
}  // namespace nearfield::fan_out_test
