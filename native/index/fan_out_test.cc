#include "index/fan_out.h"

#include <gtest/gtest.h>

#include <numeric>
#include <vector>

#include "testing/support.h"
#include "testing/test_index.h"

namespace nearfield {
namespace {

constexpr size_t kShards = 5;
constexpr size_t kK = 10;

class FanOutTest : public testing::Test {
 protected:
  FanOut route(const std::vector<int32_t>& errand_of_shard) const {
    return fan_out(index_.model, as_rows(queries_.view()), params_, {ends_, errand_of_shard},
                   test_context(3));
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

TEST_F(FanOutTest, SearchingEachErrandAndMergingGivesTheAnswerOfOneProcess) {
  const FanOut fan = route({0, 1, 0, 2, 1});
  std::vector<Hits> answers;
  for (const Errand& errand : fan.errands) {
    SearchRequest part = request({errand.vectors.data(), errand.queries.size(), 24});
    part.probes = &errand.probes;
    answers.push_back(index_.search(part));
  }
  std::vector<PartialHits> parts;
  for (size_t i = 0; i < answers.size(); ++i) {
    parts.push_back(
        {fan.errands[i].queries, answers[i].offsets, answers[i].distances, answers[i].ids.view()});
  }
  const Hits merged = merge_hits(parts, queries_.rows(), kK);
  const Hits whole = index_.search(request(as_rows(queries_.view())));
  EXPECT_EQ(merged.offsets, whole.offsets);
  EXPECT_EQ(merged.distances, whole.distances);
  EXPECT_EQ(merged.ids.numbers, whole.ids.numbers);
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
}  // namespace nearfield
