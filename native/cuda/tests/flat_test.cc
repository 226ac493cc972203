#include <cmath>
#include <thread>

#include "cuda/tests/support.h"

namespace nearfield::cuda {
namespace {

SegmentView vectors_from(const Matrix& rows, size_t begin, size_t end) {
  return {end - begin, as_rows(rows.view().slice(begin, end))};
}

HitLists brute_force(const Matrix& rows, const Matrix& queries, size_t k,
                     const RowMask& hidden = {}) {
  HitLists lists(queries.rows());
  for (size_t query = 0; query < queries.rows(); ++query) {
    for (uint32_t row = 0; row < rows.rows(); ++row) {
      if (hides(hidden, row)) continue;
      const double score =
          plain_distance(Metric::l2, queries.row(query), rows.row(row), rows.columns());
      lists[query].push_back({static_cast<float>(score), row});
    }
    sort_by_score(lists[query]);
    lists[query].resize(std::min(k, lists[query].size()));
  }
  return lists;
}

TEST(CudaFlat, AnyKGivesTheBestRowsWithTiesByPosition) {
  const Matrix rows = whole_rows(3301, 17, 2, 1);
  const Matrix queries = whole_rows(2, 17, 2, 2);
  const RowMask hidden = random_mask(rows.rows(), 0.2, 3);
  for (const auto& backend : varied_backends()) {
    Loaded index(backend->flat_index(17, Metric::l2));
    for (const auto& [begin, end] : {std::pair(704, 3296), {3296, 3301}, {0, 704}}) {
      ASSERT_TRUE(index.add(begin, vectors_from(rows, begin, end), mask_from(hidden, begin)));
    }
    for (const size_t k : {1, 2, 31, 33, 256, 257, 1000, 1024}) {
      ASSERT_EQ(index.search(queries.values(), k), brute_force(rows, queries, k, hidden)) << k;
    }
  }
}

TEST(CudaFlat, SelectsFromRowsThatOnlyGetBetterOrAllTie) {
  Matrix rows(4000, 1);
  const Matrix query(1, 1, 0);
  const auto backend = open_backend();
  for (const bool ties : {false, true}) {
    for (size_t row = 0; row < rows.rows(); ++row) *rows.row(row) = ties ? 3 : 4000 - row;
    Loaded index(backend->flat_index(1, Metric::l2));
    ASSERT_TRUE(index.add(0, vectors_from(rows, 0, rows.rows())));
    for (const size_t k : {1, 129, 1536}) {
      ASSERT_EQ(index.search(query.values(), k), brute_force(rows, query, k)) << k;
    }
  }
}

TEST(CudaFlat, ManyQueriesCrossTiles) {
  const Matrix rows = whole_rows(70, 33, 9, 1);
  const Matrix queries = whole_rows(75, 33, 9, 2);
  for (const auto& backend : varied_backends()) {
    Loaded index(backend->flat_index(33, Metric::l2));
    ASSERT_TRUE(index.add(0, vectors_from(rows, 0, 65)));
    ASSERT_TRUE(index.add(65, vectors_from(rows, 65, 70)));
    EXPECT_EQ(index.search(queries.values(), 3), brute_force(rows, queries, 3));
  }
}

TEST(CudaFlat, GivesWhatIsLiveWhenThatIsFewerThanK) {
  const Matrix rows = whole_rows(40, 3, 9, 1);
  const Matrix query = whole_rows(1, 3, 9, 2);
  Loaded index(open_backend(3)->flat_index(3, Metric::l2));
  EXPECT_EQ(index.search(query.values(), 5), HitLists(1));
  ASSERT_TRUE(index.add(0, vectors_from(rows, 0, 40)));
  EXPECT_EQ(index.search(std::span<const float>(), 5), HitLists());
  index.hide(0, random_mask(40, 1, 1));
  EXPECT_EQ(index.search(query.values(), 100), HitLists(1));
  index.hide(0, {});
  EXPECT_EQ(index.search(query.values(), 100), brute_force(rows, query, 100));
}

TEST(CudaFlat, MatchesTheCoreForEveryMetricAndElementType) {
  const Matrix queries = normal_rows(3, 19, 2);
  const auto backend = open_backend(2);
  for (const ElementType type : kAllTypes) {
    const TypedRows rows(whole_rows(300, 19, 100, 1).view(), type);
    for (const Metric metric : kAllMetrics) {
      const CoreIndex core("Flat", rows.rows(), metric);
      const Loaded index = core.load(backend->flat_index(19, metric));
      core.expect_same_hits(index.search(core.prepare(queries.view()).original.values(), 10),
                            {.queries = as_rows(queries.view()), .k = 10});
    }
  }
}

TEST(CudaFlat, ThreadsTakeTurns) {
  const Matrix rows = whole_rows(300, 5, 9, 1);
  const Matrix queries = whole_rows(4, 5, 9, 2);
  Loaded index(open_backend()->flat_index(5, Metric::l2));
  ASSERT_TRUE(index.add(0, vectors_from(rows, 0, 300)));
  std::vector<std::jthread> threads;
  for (const size_t k : {3, 7, 20}) {
    threads.emplace_back(
        [&, k] { EXPECT_EQ(index.search(queries.values(), k), brute_force(rows, queries, k)); });
  }
}

TEST(CudaFlat, BadCallsNameTheirCauseAndChangeNothing) {
  constexpr ErrorCode kInvalid = ErrorCode::invalid_argument;
  const Matrix rows = whole_rows(40, 3, 9, 1);
  const Matrix query = whole_rows(1, 3, 9, 2);
  Loaded index(open_backend(1, size_t{64} << 10)->flat_index(3, Metric::l2));
  ASSERT_TRUE(index.add(0, vectors_from(rows, 0, 40)));

  expect_error(kInvalid, "k is 0", [&] { index.search(query.values(), 0); });
  expect_error(kInvalid, "from 1 to 1536", [&] { index.search(query.values(), 1537); });
  expect_error(kInvalid, "dimension 3", [&] { index.search(query.values().first(2), 1); });
  expect_error(kInvalid, "not finite", [&] { index.search(Matrix(1, 3, NAN).values(), 1); });
  expect_error(kInvalid, "vectors", [&] { index.add(40, {.rows = 1}); });
  const Shown good = index.shown[0];
  const auto refuses = [&](const char* text, const std::vector<Shown>& shown) {
    expect_error(kInvalid, text, [&] { index.index().search(shown, query.values(), 1); });
  };
  refuses("taken", {good, {good.segment, 39}});
  refuses("40 rows", {{good.segment, 0, std::make_shared<RowMask>(2)}});
  refuses("another index",
          {{open_backend()->flat_index(3, Metric::l2)->upload(vectors_from(rows, 0, 1))}});
  expect_error(ErrorCode::resource_exhausted, "workspace",
               [&] { index.search(query.values(), 1024); });
  EXPECT_EQ(index.search(query.values(), 5), brute_force(rows, query, 5));

  expect_error(ErrorCode::failed_precondition, "no CUDA device 99",
               [] { nearfield_open_cuda(kInterfaceVersion, {.devices = {99}}); });
  expect_error(ErrorCode::failed_precondition, "interface", [] { nearfield_open_cuda(0, {}); });
}

}  // namespace
}  // namespace nearfield::cuda
