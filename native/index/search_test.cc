// What every index must do. A codec joins these tests by having an example in `part_table()`.
#include "index/search.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "base/random.h"
#include "index/distortion.h"
#include "segment/id_lookup.h"
#include "testing/answers.h"
#include "testing/support.h"
#include "testing/test_index.h"

namespace nearfield::search_test {
namespace {

constexpr size_t kRows = 333;
constexpr size_t kQueries = 9;

SearchRequest request_for(const Rows& queries, size_t k, double nprobe, double k_factor) {
  return {queries, k, false, {{"nprobe", nprobe}, {"k_factor", k_factor}}};
}

// Visits every cell, and refines every row.
SearchRequest full_effort(const Rows& queries, size_t k = 10) {
  return request_for(queries, k, 1e6, 1e6);
}

// One index on one set of rows.
struct Case {
  Case(const std::string& spec, Metric chosen_metric, ElementType type, size_t dimension)
      : name(concat(spec, ", metric ", static_cast<int>(chosen_metric), ", type ",
                    static_cast<int>(type), ", dimension ", dimension)),
        metric(chosen_metric),
        base(clustered(kRows, dimension, type, 2)),
        queries(clustered(kQueries, dimension, type, 3)),
        index(spec, base.rows(), {.metric = metric}) {}

  Truth exact() const { return brute_force(metric, queries.values(), base.values()); }
  // What the index should find at full effort, unless it refines with a second codec.
  Truth reachable() const {
    return index.model.needs_vectors() ? exact() : brute_force_on_codes(index, queries.rows());
  }
  SearchRequest low_effort() const { return request_for(queries.rows(), 10, 3, 2); }

  std::string name;
  Metric metric;
  TypedRows base;
  TypedRows queries;
  TestIndex index;
};

// Every pair of a metric, a type and a dimension occurs: in a thorough run for each shape of spec,
// and otherwise for one of them.
std::vector<Case> make_cases(const std::string& codec) {
  constexpr size_t kDimensions[] = {1, 25, 128};
  // NVQ fits a curve to every row, which takes longer than all the other codecs together.
  const bool has_every_shape = is_thorough() && !codec.starts_with("NVQ");
  std::vector<Case> cases;
  for (size_t i = 0; i < kMetrics * kElementTypes; ++i) {
    const size_t dimension = kDimensions[(i % kMetrics + i / kMetrics) % 3];
    const size_t narrower = std::min<size_t>(dimension, 20);
    std::vector<std::string> specs = {codec, "IVF8," + codec,
                                      concat("PCAR", narrower, ",IVF8,", codec, ",RFlat")};
    // OPQ takes the longest to train.
    specs.push_back((i % 4 == 0 ? "OPQ2_6,IVF8," : "RR,") + codec);
    if (!has_every_shape) specs = {specs[(i + i / specs.size()) % specs.size()]};
    for (const std::string& spec : specs) {
      cases.emplace_back(spec, kAllMetrics[i % kMetrics], kAllTypes[i / kMetrics], dimension);
    }
  }
  return cases;
}

class EveryIndex : public testing::TestWithParam<std::string> {
 protected:
  static void for_each_case(const std::function<void(const Case&)>& check) {
    static std::map<std::string, std::vector<Case>> built;
    std::vector<Case>& cases = built[GetParam()];
    if (cases.empty()) cases = make_cases(GetParam());
    for (const Case& test : cases) {
      SCOPED_TRACE(test.name);
      check(test);
    }
  }

  static std::vector<std::string> plain_specs() {
    return {GetParam(), "IVF8," + GetParam(), "RR,IVF8," + GetParam() + ",RFlat"};
  }
};
INSTANTIATE_TEST_SUITE_P(, EveryIndex, testing::ValuesIn(codec_names()),
                         [](const auto& test) { return test.param; });

TEST_P(EveryIndex, AtFullEffortEqualsBruteForceOverWhatItStores) {
  for_each_case([](const Case& test) {
    const Truth truth = test.reachable();
    for (const size_t k : {1, 10, 400}) {
      expect_nearest(test.index.search(full_effort(test.queries.rows(), k)), truth, k);
    }
  });
}

TEST_P(EveryIndex, ExactSearchEqualsBruteForce) {
  for_each_case([](const Case& test) {
    expect_nearest(test.index.search({test.queries.rows(), 10, true, {}}), test.exact(), 10);
  });
}

TEST_P(EveryIndex, AQueryAloneGetsJustWhatItGetsInABatch) {
  for_each_case([](const Case& test) {
    for (const bool exact : {false, true}) {
      SearchRequest request = test.low_effort();
      request.exact = exact;
      const Hits batch = test.index.search(request);
      for (size_t query = 0; query < kQueries; ++query) {
        request.queries = test.queries.rows().slice(query, query + 1);
        ASSERT_EQ(answer_to(test.index.search(request), 0), answer_to(batch, query));
      }
    }
  });
}

TEST_P(EveryIndex, HitsAreTheSameForAnyNumberOfPartitionsAndThreads) {
  for_each_case([](const Case& test) {
    const Hits expected = test.index.search(test.low_effort());
    for (const size_t partitions : {4, 7}) {
      const SegmentSet segments =
          test.index.open(test.index.encode(test.base.rows(), {.partitions = partitions}));
      expect_same(search(test.index.model, segments, test.low_effort(), test_context(3)), expected);
    }
  });
}

TEST_P(EveryIndex, WithItsNearestRowsHiddenFindsTheNextNearest) {
  for_each_case([](const Case& test) {
    const Hits nearest = test.index.search(full_effort(test.queries.rows(), 20));
    const std::vector<uint64_t>& hidden = nearest.ids.numbers;
    SegmentSet segments = test.index.segments;
    hide_ids(segments, nearest.ids.view(), test_context());
    for (const bool exact : {false, true}) {
      Truth truth = exact ? test.exact() : test.reachable();
      for (auto& distances : truth) {
        for (const uint64_t id : hidden) distances.erase(id);
      }
      SearchRequest request = full_effort(test.queries.rows());
      request.exact = exact;
      expect_nearest(search(test.index.model, segments, request, test_context()), truth, 10);
    }
  });
}

// A large batch scans copies of the live rows, and a lone query mostly scans in place.
TEST_P(EveryIndex, ScanningEveryCellUnderAMaskFindsTheNearestLiveRows) {
  const TypedRows base = clustered(3000, 20, ElementType::uint8, 2);
  const TypedRows queries = clustered(60, 20, ElementType::uint8, 3);
  const TestIndex index("IVF2," + GetParam(), base.rows(), {.sample = base.rows().slice(0, 300)});
  const size_t checked = is_thorough() ? 60 : 3;
  for (const bool exact : {false, true}) {
    SegmentSet segments = index.segments;
    Truth truth = exact || index.model.needs_vectors()
                      ? brute_force(Metric::l2, queries.values().slice(0, checked), base.values())
                      : brute_force_on_codes(index, queries.rows().slice(0, checked));
    for (const size_t hidden_rows : {0, 300, 1600, 2900, 2995}) {
      const std::vector<uint32_t> chosen = Random(1).choose(hidden_rows, 3000);
      const std::vector<uint64_t> hidden(chosen.begin(), chosen.end());
      hide_ids(segments, {false, hidden, {}}, test_context());
      for (auto& distances : truth) {
        for (const uint64_t id : hidden) distances.erase(id);
      }
      SearchRequest request = {
          .queries = queries.rows(), .exact = exact, .params = {{"nprobe", 1}}, .every_cell = true};
      const Hits batch = search(index.model, segments, request, test_context());
      expect_nearest(batch, truth, 10);
      request.queries = queries.rows().slice(0, 1);
      EXPECT_EQ(answer_to(search(index.model, segments, request, test_context()), 0),
                answer_to(batch, 0));
    }
  }
}

TEST_P(EveryIndex, DistortionIsTheMeanSquaredDistanceToWhatIsStored) {
  const TypedRows base = clustered(kRows, 25, ElementType::float32, 2);
  const TestIndex index("PCA8,IVF8," + GetParam(), base.rows());
  const Model& model = index.model;
  const Segment& segment = *index.segments.members()[0].segment;
  const Matrix centred = model.space().prepare(base.rows(), 0).centred;
  Matrix identity(25, 25);
  for (size_t i = 0; i < 25 * 25; ++i) identity.row(i / 25)[i % 25] = i / 25 == i % 25 ? 1 : 0;
  const Matrix axes = model.transform_rows(std::move(identity));
  double total = 0;
  for (size_t row = 0; row < kRows; ++row) {
    std::vector<float> coded = decoded_row(model, segment, row);
    const float* made =
        model.codec().codes_offsets()
            ? coded.data()
            : model.partitioner().anchor(segment.lists().number_of_row(row), 0, coded.data());
    const float* original = centred.row(segment.columns().ids[row].number);
    for (size_t i = 0; i < 25; ++i)
      total += std::pow(original[i] - plain_dot(axes.row(i), made, 8), 2);
  }
  EXPECT_NEAR(distortion(model, base.rows(), test_context()), total / kRows, 1e-3 * total / kRows);
}

TEST_P(EveryIndex, AsARefinerGivesTheDistancesThatItGivesAlone) {
  for (const Metric metric : kAllMetrics) {
    const Case alone(GetParam(), metric, ElementType::float32, 25);
    const TestIndex refined("PCA8,IVF8,SQ4,Refine(" + GetParam() + ")", alone.base.rows(),
                            {.metric = metric});
    expect_nearest(refined.search(full_effort(alone.queries.rows())), alone.reachable(), 10);
  }
}

TEST_P(EveryIndex, FilesAreTheSameForAnyNumberOfThreads) {
  // Enough rows for every parallel loop to have several slices.
  const TypedRows rows = clustered(9000, 6, ElementType::float32, 4);
  const std::string spec = "PCAR4,IVF8," + GetParam() + ",Refine(SQ8)";
  const Rows sample = rows.rows().slice(0, 2200);
  const TestIndex one(spec, rows.rows(), {.threads = 1, .sample = sample});
  const TestIndex three(spec, rows.rows(), {.threads = 3, .sample = sample});
  EXPECT_TRUE(one.model_file == three.model_file);
  EXPECT_TRUE(one.segment_files == three.segment_files);
}

TEST_P(EveryIndex, AMillionAddedToEveryCoordinateChangesNoNeighbour) {
  // With whole numbers and 256 rows the mean is exact both times, so even the codes must agree.
  Matrix rows = copy_of(clustered(256, 25, ElementType::int8, 5).values());
  for (float& value : rows.values()) value *= 16;
  Matrix shifted = copy_of(rows.view());
  for (float& value : shifted.values()) value += 1e6F;
  for (const std::string& spec : plain_specs()) {
    SCOPED_TRACE(spec);
    const auto own_neighbours = [&](const Matrix& base) {
      const Rows all = as_rows(base.view());
      return TestIndex(spec, all).search(request_for(all.slice(0, kQueries), 10, 3, 2));
    };
    const Hits found = own_neighbours(shifted);
    expect_same(found, own_neighbours(rows));
    EXPECT_GE(std::ranges::min(found.distances), 0);
    for (size_t query = 0; query < kQueries; ++query) {
      EXPECT_EQ(answer_to(found, query).at(0).second, query);
    }
  }
}

TEST_P(EveryIndex, EqualVectorsAreOrderedByIdAcrossPartitions) {
  Matrix rows = copy_of(clustered(kRows, 25, ElementType::float32, 6).values());
  std::vector<uint64_t> ids;
  for (const uint32_t number : Random(7).choose(kRows, kRows)) ids.push_back(~uint64_t{number});
  std::vector<uint64_t> expected = {ids[0]};
  for (size_t row = 16; row < 20 * 16; row += 16) {
    std::copy_n(rows.row(0), 25, rows.row(row));
    expected.push_back(ids[row]);
  }
  std::ranges::sort(expected);
  expected.resize(12);
  const Rows all = as_rows(rows.view());
  for (const std::string& spec : plain_specs()) {
    const TestIndex index(spec, all, {.partitions = 3, .ids = Ids{false, ids, {}}});
    EXPECT_EQ(index.search(request_for(all.slice(0, 1), 12, 2, 1)).ids.numbers, expected) << spec;
  }
}

TEST_P(EveryIndex, IdenticalRowsBuildAndComeBackInOrderOfTheirTextIds) {
  IdList ids = {true, {}, {}};
  for (size_t row = 0; row < kRows; ++row) ids.push_back({0, concat("row ", kRows - row)});
  const Matrix rows(kRows, 25, 3.5F);
  const Rows all = as_rows(rows.view());
  for (const std::string& spec : plain_specs()) {
    for (const Metric metric : kAllMetrics) {
      const TestIndex index(spec, all, {.metric = metric, .partitions = 3, .ids = ids.view()});
      const Hits hits = index.search(request_for(all.slice(0, 1), 4, 1, 1));
      EXPECT_EQ(hits.ids.text, "row 1row 10row 100row 101") << spec;
      EXPECT_EQ(hits.ids.view()[1].text, "row 10");
      EXPECT_NEAR(hits.distances.at(3), metric == Metric::ip ? -25 * 3.5 * 3.5 : 0, 1e-5) << spec;
    }
  }
}

TEST_P(EveryIndex, OneProbeStillGivesKDistinctRows) {
  const TypedRows rows = clustered(1000, 16, ElementType::uint8, 8);
  const TestIndex index("IVF100," + GetParam(), rows.rows());
  const Hits hits = index.search(request_for(rows.rows().slice(0, kQueries), 100, 1, 1));
  for (size_t query = 0; query < kQueries; ++query) {
    std::set<uint64_t> ids;
    for (const auto& [distance, id] : answer_to(hits, query)) ids.insert(id);
    EXPECT_EQ(ids.size(), 100U);
    EXPECT_TRUE(ids.contains(query));
    EXPECT_LT(*ids.rbegin(), 1000U);
  }
}

TEST_P(EveryIndex, HugeAndTinyRowsStillGiveKHitsAtFiniteDistances) {
  for (const float scale : {1e-38F, 1e-20F, 1e15F}) {
    Matrix rows = normal_rows(kRows, 7, 14);
    for (float& value : rows.values()) value *= scale;
    const Rows all = as_rows(rows.view());
    for (const std::string& spec : {"IVF8," + GetParam(), "OPQ2," + GetParam() + ",RFlat"}) {
      const Hits hits = TestIndex(spec, all).search(request_for(all.slice(0, kQueries), 10, 2, 2));
      EXPECT_EQ(hits.distances.size(), 10 * kQueries) << spec << " at " << scale;
      EXPECT_TRUE(std::ranges::all_of(hits.distances, [](float d) { return std::isfinite(d); }));
    }
  }
}

TEST(Search, NoRungOfTheEffortLadderFindsLessAndTheLastFindsAll) {
  for (const Metric metric : kAllMetrics) {
    const Case test("IVF70,Flat", metric, ElementType::float32, 25);
    const Queries queries = test.index.model.space().prepare(test.queries.rows(), 0);
    // One neighbour, so that no query runs short of rows and looks further than it was told.
    SearchRequest request = {test.queries.rows(), 1, false, {}};
    std::vector<float> before(kQueries, INFINITY);
    for (const SearchParams& rung :
         test.index.model.partitioner().effort_ladder(queries.centred.view())) {
      request.params = rung;
      const std::vector<float> found = test.index.search(request).distances;
      EXPECT_TRUE(std::ranges::equal(found, before, std::less_equal())) << test.name;
      before = found;
    }
    expect_nearest(test.index.search(request), test.exact(), 1);
  }
}

TEST(Search, ALoneQueryStreamsLongListsUnderAMaskAndGetsWhatABatchDoes) {
  constexpr size_t kManyRows = 70000;
  const TypedRows base = clustered(kManyRows, 8, ElementType::uint8, 2);
  const TypedRows queries = clustered(4, 8, ElementType::uint8, 3);
  for (const char* spec : {"IVF200,SQ4,RFlat", "PQ2"}) {
    const TestIndex index(spec, base.rows(),
                          {.partitions = 2, .sample = base.rows().slice(0, 600)});
    SegmentSet segments = index.segments;
    for (const size_t hidden_rows : {0, 20000, 69000}) {
      const std::vector<uint32_t> chosen = Random(1).choose(hidden_rows, kManyRows);
      const std::vector<uint64_t> hidden(chosen.begin(), chosen.end());
      hide_ids(segments, {false, hidden, {}}, test_context());
      SearchRequest request = request_for(queries.rows(), 30, 150, 2);
      const Hits batch = search(index.model, segments, request, test_context());
      for (size_t query = 0; query < 4; ++query) {
        request.queries = queries.rows().slice(query, query + 1);
        EXPECT_EQ(answer_to(search(index.model, segments, request, test_context()), 0),
                  answer_to(batch, query));
      }
    }
  }
}

TEST(Search, OpqGivesTheSameModelForAnyNumberOfThreads) {
  const Matrix rows = correlated_rows(1100, 6, 3, 9);
  EXPECT_TRUE(TestIndex("OPQ2,SQ8", as_rows(rows.view()), {.threads = 1}).model_file ==
              TestIndex("OPQ2,SQ8", as_rows(rows.view()), {.threads = 3}).model_file);
}

TEST(Search, FourBitCodesOf1536DimensionsEqualBruteForceOverDecodedRows) {
  for (const char* spec : {"SQ4", "PQ768x4fs"}) {
    const Case test(spec, Metric::l2, ElementType::uint8, 1536);
    expect_nearest(test.index.search(full_effort(test.queries.rows())), test.reachable(), 10);
  }
}

TEST(Search, RowsOfAnyTypeAnswerQueriesOfAnyOther) {
  for (const Metric metric : kAllMetrics) {
    for (const ElementType row_type : kAllTypes) {
      const Case test("Flat", metric, row_type, 25);
      for (const ElementType query_type : kAllTypes) {
        const TypedRows queries = clustered(kQueries, 25, query_type, 10);
        expect_nearest(test.index.search(full_effort(queries.rows())),
                       brute_force(metric, queries.values(), test.base.values()), 10);
      }
    }
  }
}

TEST(Search, AnEmptyIndexAnswersWithNoHitsAndOneRowWithOne) {
  const Matrix rows = normal_rows(5, 3, 11);
  const Rows all = as_rows(rows.view());
  EXPECT_EQ(TestIndex("Flat", all.slice(0, 0)).search(full_effort(all)).offsets,
            std::vector<uint32_t>(6, 0));
  const TestIndex single("Flat", all.slice(0, 1));
  EXPECT_EQ(single.search(full_effort(all)).ids.numbers, std::vector<uint64_t>(5, 0));
  EXPECT_EQ(single.search(full_effort(all.slice(0, 0))).offsets, std::vector<uint32_t>{0});
}

TEST(Search, RefusesQueriesOfAnotherDimensionAndTrainingRefusesTooFewRows) {
  const Matrix rows = normal_rows(5, 3, 12);
  const Matrix queries = normal_rows(1, 4, 13);
  const TestIndex index("Flat", as_rows(rows.view()));
  EXPECT_STREQ(error_of([&] { index.search(full_effort(as_rows(queries.view()))); }).what(),
               "the queries have dimension 4, but the index has 3");
  const Error error = error_of([&] { const TestIndex refused("IVF8", as_rows(rows.view())); });
  EXPECT_TRUE(mentions(error, "needs at least 8 rows")) << error.what();
}

}  // namespace
}  // namespace nearfield::search_test
