// What the partitioners for large collections must do, and the invariants of their papers.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <set>

#include "base/random.h"
#include "codec/table_codec.h"
#include "index/cluster_regions.h"
#include "index/encode.h"
#include "index/fan_out.h"
#include "index/merge.h"
#include "segment/count_rows.h"
#include "segment/id_lookup.h"
#include "testing/answers.h"

namespace nearfield::tours_test {
namespace {

constexpr size_t kRows = 1200;
constexpr size_t kDimension = 22;
// A table's score is a sum of terms that are larger than it.
constexpr double kRounding = 2e-5;

const TypedRows& base() {
  static const TypedRows rows = clustered(kRows, kDimension, ElementType::uint8, 2);
  return rows;
}
const TypedRows& queries() {
  static const TypedRows rows = clustered(15, kDimension, ElementType::uint8, 3);
  return rows;
}

const TestIndex& built(const std::string& spec, Metric metric = Metric::l2) {
  static std::map<std::pair<std::string, Metric>, TestIndex> indexes;
  const BuildOptions options = {.metric = metric, .partitions = 3};
  return indexes.try_emplace({spec, metric}, spec, base().rows(), options).first->second;
}

SearchRequest request_with(SearchParams params, size_t k = 10) {
  return {queries().rows(), k, false, std::move(params)};
}

SegmentSet with_every_fifth_row(const TestIndex& index) {
  std::vector<uint64_t> hidden;
  for (uint64_t id = 0; id < kRows; ++id) {
    if (id % 5 != 0) hidden.push_back(id);
  }
  SegmentSet segments = index.segments;
  hide_ids(segments, {false, hidden, {}}, test_context());
  return segments;
}

// As a coordinator does it, with each segment in a process of its own.
Hits search_apart(const TestIndex& index, const SegmentSet& segments, const SearchRequest& whole) {
  const size_t count = whole.queries.count;
  Probes probes = choose_cells(index.model, whole.queries, whole.params, test_context());
  const std::vector<uint32_t> ends = index.model.split_cells(3);
  const std::vector<int32_t> errand_of_shard = {0, 1, 2};
  const auto for_each_errand = [&](const auto& use) {
    const FanOut fan = fan_out(whole.queries, probes, Round::only, {ends, errand_of_shard});
    for (size_t shard = 0; shard < 3; ++shard) {
      const Errand& errand = fan.errands[shard];
      std::vector<uint8_t> members(3);
      members[shard] = 1;
      SearchRequest part = whole;
      part.queries = {errand.vectors.data(), errand.queries.size(), kDimension, ElementType::uint8};
      part.probes = &errand.probes;
      part.members = members;
      if (!errand.queries.empty()) use(errand.queries, part);
    }
  };

  if (whole.params.contains("max_codes")) {
    std::vector<std::pair<std::vector<uint32_t>, Tally>> tallies;
    for_each_errand([&](const std::vector<uint32_t>& asked, const SearchRequest& part) {
      tallies.emplace_back(asked, tally_lists(index.model, segments, part, test_context()));
    });
    std::vector<PartialTally> parts;
    parts.reserve(tallies.size());
    for (const auto& [asked, tally] : tallies) parts.push_back({asked, tally.offsets, tally.lists});
    std::vector<float> limits = limits_for_budget(parts, count, whole.params.at("max_codes"));
    for (size_t i = 0; i < count; ++i) limits[i] = std::min(limits[i], probes.limit_of(i));
    probes.limits = limits;
  }
  std::vector<std::pair<std::vector<uint32_t>, Hits>> answers;
  for_each_errand([&](const std::vector<uint32_t>& asked, const SearchRequest& part) {
    answers.emplace_back(asked, search(index.model, segments, part, test_context()));
  });
  std::vector<PartialHits> parts;
  parts.reserve(answers.size());
  for (const auto& [asked, hits] : answers) {
    parts.push_back({asked, hits.offsets, hits.distances, hits.ids.view()});
  }
  return merge_hits(parts, count, whole.k);
}

class EveryPartitioner : public testing::TestWithParam<std::string> {
 protected:
  static std::string spec(const char* codec = "PQ6") { return GetParam() + "," + codec; }
  // About a quarter of the cells.
  static double some_cells() {
    if (GetParam().starts_with("IVFRVQ")) return 400;
    return GetParam().starts_with("IMI") ? 60 : 10;
  }
};
INSTANTIATE_TEST_SUITE_P(, EveryPartitioner,
                         testing::Values("IVF40", "IVF40_HNSW4", "IMI2x4", "GroupedIVF40x9_Nfloat",
                                         "VLQ40x9", "VLQ40x9_Lines", "VLQ40x9_HNSW4", "IVFRVQ2_8"),
                         [](const auto& test) { return test.param; });

TEST_P(EveryPartitioner, AtFullEffortEqualsBruteForceOverWhatItStores) {
  const std::pair<const char*, Metric> cases[] = {
      {"PQ6", Metric::l2},     {"PQ9x4fs", Metric::ip}, {"SQ8", Metric::cosine},
      {"SQ4", Metric::l2},     {"SQfp16", Metric::l2},  {"SQ4,RFlat", Metric::ip},
      {"Flat", Metric::cosine}};
  for (const auto& [codec, metric] : cases) {
    SCOPED_TRACE(codec);
    const TestIndex& index = built(spec(codec), metric);
    const Truth truth = index.model.needs_vectors()
                            ? brute_force(metric, queries().values(), base().values())
                            : brute_force_on_codes(index, queries().rows());
    // A budget that is never used up still has the cells chosen one by one.
    for (const SearchParams& params :
         {SearchParams{{"k_factor", 1e6}}, SearchParams{{"k_factor", 1e6}, {"max_codes", 1e6}}}) {
      for (const size_t k : {1, 30}) {
        expect_nearest(index.search(request_with(params, k)), truth, k, kRounding);
      }
    }
  }
}

TEST_P(EveryPartitioner, FindsTheBestOfJustTheRowsThatItsTourHas) {
  const TestIndex& index = built(spec());
  const SearchRequest request =
      request_with({{"nprobe", some_cells()}, {"keep_share", 0.5}, {"max_codes", 150}}, 20);
  Truth truth = brute_force_on_codes(index, queries().rows());
  for (size_t query = 0; query < truth.size(); ++query) {
    const std::vector<uint64_t> ids = scanned_ids(index, request, query);
    ASSERT_LT(ids.size(), kRows / 4);
    std::erase_if(truth[query],
                  [&](const auto& row) { return !std::ranges::binary_search(ids, row.first); });
  }
  expect_nearest(index.search(request), truth, 20, kRounding);
}

TEST_P(EveryPartitioner, ABudgetEndsAtTheFirstListThatFillsItWithLiveRows) {
  TestIndex index(spec("SQ4"), base().rows());
  index.segments = with_every_fifth_row(index);
  for (size_t query = 0; query < 5; ++query) {
    const auto scan = [&](size_t budget) {
      return scanned_ids(index, request_with({{"max_codes", budget}}), query);
    };
    std::vector<uint64_t> before;
    for (const size_t budget : {1, 30, 100, 240}) {
      const std::vector<uint64_t> ids = scan(budget);
      EXPECT_GE(ids.size(), budget);
      EXPECT_TRUE(std::ranges::includes(ids, before));
      EXPECT_EQ(scan(ids.size()), ids);
      before = ids;
    }
    EXPECT_LT(scan(30).size(), 100U);
  }
}

TEST_P(EveryPartitioner, HitsDoNotDependOnShardsTilesOrThreads) {
  const TestIndex& index = built(spec());
  const SegmentSet thinned = with_every_fifth_row(index);
  const SegmentSet joined = index.open(index.encode(base().rows(), {}));
  for (const SearchParams& params :
       {SearchParams{{"nprobe", some_cells()}, {"keep_share", 0.4}},
        SearchParams{{"nprobe", 3 * some_cells()}, {"keep_share", 0.8}, {"max_codes", 40}}}) {
    SearchRequest request = request_with(params, 5);
    const Hits expected = index.search(request);
    expect_same(search(index.model, joined, request, test_context(3)), expected);
    expect_same(search_apart(index, index.segments, request), expected);
    expect_same(search_apart(index, thinned, request),
                search(index.model, thinned, request, test_context()));
    request.queries = queries().rows().slice(7, 8);
    EXPECT_EQ(answer_to(index.search(request), 0), answer_to(expected, 7));
  }
}

TEST_P(EveryPartitioner, UnderAMaskEveryCellOrAWidenedSearchFindsTheLiveRows) {
  const TestIndex& index = built(spec());
  const SegmentSet segments = with_every_fifth_row(index);
  Truth truth = brute_force_on_codes(index, queries().rows());
  for (auto& distances : truth)
    std::erase_if(distances, [](auto row) { return row.first % 5 != 0; });
  SearchRequest request = request_with({{"nprobe", 1}, {"keep_share", 0.1}, {"max_codes", 1}}, 240);
  expect_nearest(search(index.model, segments, request, test_context()), truth, 240, kRounding);
  request.k = 10;
  request.every_cell = true;
  expect_nearest(search(index.model, segments, request, test_context()), truth, 10, kRounding);
  const RowCount count = count_rows(segments, {});
  EXPECT_EQ(count.live, kRows / 5);
  EXPECT_LT(count.cold, kRows / 20);
}

TEST_P(EveryPartitioner, MergingByRangesOfCellsKeepsEveryRowAndItsScore) {
  const TestIndex& index = built(spec());
  const SegmentShape shape = index.model.segment_shape();
  std::vector<File> files;
  for (const CellRange cells : {CellRange{0, 7}, CellRange{7, shape.cell_count}}) {
    const auto file = merge_live_rows(index.model, index.segments, cells, test_context());
    if (file) files.emplace_back(file->span().begin(), file->span().end());
  }
  const SegmentSet merged = index.open(files);
  EXPECT_GE(merged.members().back().segment->lists().first_cell(), 7U);
  const SearchRequest request = request_with({}, kRows);
  expect_same(search(index.model, merged, request, test_context()), index.search(request));
}

TEST_P(EveryPartitioner, FilesAreTheSameForAnyNumberOfThreads) {
  const TestIndex three(spec(), base().rows(), {.threads = 3, .partitions = 3});
  EXPECT_TRUE(three.model_file == built(spec()).model_file);
  EXPECT_TRUE(three.segment_files == built(spec()).segment_files);
}

TEST_P(EveryPartitioner, IdenticalHugeAndTinyRowsStillGiveKHits) {
  for (const float scale : {0.0F, 1e-38F, 1e-20F, 1e15F}) {
    // More rows than one stretch of a scan holds.
    Matrix rows = normal_rows(scale == 0 ? 2500 : 300, 7, 14);
    for (float& value : rows.values()) value = scale == 0 ? 3.5F : value * scale;
    const Rows all = as_rows(rows.view());
    const Hits hits =
        TestIndex(spec("SQ4"), all).search({all.slice(0, 2), 4, false, {{"nprobe", 2}}});
    ASSERT_EQ(hits.distances.size(), 8U) << scale;
    EXPECT_TRUE(std::ranges::all_of(hits.distances, [](float d) { return std::isfinite(d); }));
    if (scale == 0) {
      EXPECT_EQ(hits.ids.numbers, (std::vector<uint64_t>{0, 1, 2, 3, 0, 1, 2, 3}));
    }
  }
}

// The mean squared distance from a row to its anchor.
double offset_energy(const TestIndex& index) {
  Matrix rows = index.model.space().prepare(base().rows(), 0).centred;
  index.model.place(rows);
  return mean_squared_norm(rows.view());
}

TEST(Subdivided, WithoutPruningItScansWhatItsFirstLevelDoes) {
  for (const auto& [divided, plain] : {std::pair{"VLQ40x9,PQ6", "IVF40,PQ6"},
                                       std::pair{"GroupedIVF40x9,PQ6", "IVF40_HNSW16,PQ6"}}) {
    const SearchRequest request = request_with({{"nprobe", 6}});
    for (size_t query = 0; query < queries().rows().count; ++query) {
      EXPECT_EQ(scanned_ids(built(divided), request, query),
                scanned_ids(built(plain), request, query));
    }
    EXPECT_LT(offset_energy(built(divided)), 0.98 * offset_energy(built(plain)));
  }
}

TEST(Subdivided, ListScoresAreDistancesToAnchorsAndNoCentroidIsMeasuredTwice) {
  const Model& model = built("GroupedIVF40x9,PQ6").model;
  const Matrix coded = model.space().prepare(queries().rows(), 0).centred;
  const std::unique_ptr<Guide> guide = model.partitioner().guide();
  Tour tour;
  guide->start(coded.row(0));
  guide->choose({{"nprobe", 20}}, tour.cells);
  guide->score(tour);
  EXPECT_LE(guide->distances_computed(), 40U);
  std::vector<float> scratch(kDimension);
  for (size_t i = 0; i < 20 * 9; ++i) {
    const float* anchor =
        model.partitioner().anchor(tour.cells[i / 9] * 9 + i % 9, 0, scratch.data());
    const double expected = plain_distance(Metric::l2, coded.row(0), anchor, kDimension);
    EXPECT_NEAR(tour.biases[i], expected, 1e-5 * expected);
  }
  tour.keep_share(0.25);
  EXPECT_EQ(std::ranges::count_if(tour.biases, [&](float bias) { return bias <= tour.limit; }), 45);
}

TEST(Vlq, ARowLiesOnTheNearestOfItsCellsEdges) {
  const Model& plain = built("IVF40,PQ6").model;
  std::vector<const float*> centroids;
  centroids.reserve(40);
  for (size_t cell = 0; cell < 40; ++cell)
    centroids.push_back(plain.partitioner().anchor(cell, 0, nullptr));
  for (const bool has_lines : {false, true}) {
    const Model& model = built(has_lines ? "VLQ40x9_Lines,PQ6" : "VLQ40x9,PQ6").model;
    const Matrix rows = model.space().prepare(base().rows(), 0).centred;
    Matrix offsets = copy_of(rows.view());
    const Places places = model.place(offsets);
    EXPECT_GT(std::set(places.lambdas.begin(), places.lambdas.end()).size(), 128U);
    for (size_t row = 0; row < kRows; row += 7) {
      const auto gap = [](const float* a, const float* b) {
        return plain_distance(Metric::l2, a, b, kDimension);
      };
      const float* centre = centroids[places.lists[row] / 9];
      std::vector<const float*> ends = centroids;
      std::ranges::sort(ends, {}, [&](const float* end) { return gap(centre, end); });
      double least = INFINITY;
      for (const float* end : std::span(ends).subspan(1, 9)) {
        const double along =
            (gap(rows.row(row), centre) + gap(centre, end) - gap(rows.row(row), end)) / 2;
        const double free = along / gap(centre, end);
        const double lambda = has_lines ? free : std::clamp(free, 0.0, 1.0);
        least = std::min(
            least, gap(rows.row(row), centre) + lambda * (lambda * gap(centre, end) - 2 * along));
      }
      EXPECT_NEAR(plain_dot(offsets.row(row), offsets.row(row), kDimension), least, 2e-3 * least);
    }
  }
}

TEST(GroupedIvf, TheNormByteIsCloseToTheFloatAndCanCarryAThirdOfTheError) {
  const TestIndex& exact = built("GroupedIVF40x9_Nfloat,PQ6");
  EXPECT_EQ(exact.model.segment_shape().code_bytes(), 6U + 4);
  const Matrix centred = exact.model.space().prepare(base().rows(), 0).centred;
  std::map<uint64_t, double> errors;
  for (const Member& member : exact.segments.members()) {
    for (uint32_t row = 0; row < member.segment->rows(); ++row) {
      const uint64_t id = RowRef{&member, row}.id().number;
      errors[id] =
          plain_distance(Metric::l2, centred.row(id),
                         decoded_row(exact.model, *member.segment, row).data(), kDimension);
    }
  }
  const Truth truth = brute_force_on_codes(exact, queries().rows());
  for (const auto& [spec, weight] :
       {std::pair{"GroupedIVF40x9,PQ6", 0.0}, std::pair{"GroupedIVF40x9_Nerror,PQ6", 1.0 / 3}}) {
    EXPECT_EQ(built(spec).model.segment_shape().code_bytes(), 6U + 1);
    for (const auto& [distance, id] : answer_to(built(spec).search(request_with({}, kRows)), 0)) {
      ASSERT_NEAR(distance, truth[0].at(id) + weight * errors[id],
                  0.02 * exact.model.coded_energy());
    }
  }
}

TEST(GroupedIvf, KeepsFloatTermsWhenAByteWouldDrownTheDistances) {
  const Matrix rows = rows_around(normal_rows(8, 10, 1).view(), 600, 1e-3F, 2);
  const TestIndex index("GroupedIVF32x4,SQ8", as_rows(rows.view()));
  EXPECT_EQ(index.model.segment_shape().terms, TermKind::floats);
}

// Counts the tables that are made of another codec.
class CountingCodec final : public TableCodec {
 public:
  explicit CountingCodec(const Codec& codec) : codec_(dynamic_cast<const TableCodec&>(codec)) {}

  CodeLayout layout() const override { return codec_.layout(); }
  void encode(MatrixView rows, uint8_t* codes) const override { codec_.encode(rows, codes); }
  void decode(const uint8_t* code, float* out) const override { codec_.decode(code, out); }
  size_t bytes_per_query() const override { return codec_.bytes_per_query(); }
  ScanKernel kernel() const override { return codec_.kernel(); }
  FittedTable make_table(const float* query, float* scratch, uint8_t* entries) const override {
    ++tables;
    return codec_.make_table(query, scratch, entries);
  }

  mutable size_t tables = 0;

 private:
  const TableCodec& codec_;
};

TEST(Tours, OneTableServesAllOfAQuerysLists) {
  struct NeverRescores final : Rescorer {
    void rescore(size_t, std::span<const uint32_t>, float*) override { FAIL(); }
  } rescorer;
  const TestIndex& index = built("GroupedIVF40x9_Nfloat,PQ6");
  const CountingCodec codec(index.model.codec());
  const Queries prepared = index.model.space().prepare(queries().rows(), 0);
  const SearchParams no_params;
  const auto scanner = codec.tour_scanner(
      {{prepared.centred.view(), Metric::l2, no_params}, prepared.shifts, nullptr, nullptr, 0});
  Shortlists shortlists(1, 100, index.segments, rescorer);
  const std::vector<ShortList> lists = {{0, 5, 1, 0}, {5, 9, 2, 0}, {200, 203, 3, 0}};
  Itinerary itinerary;
  for (const Member& member : index.segments.members()) itinerary.legs.push_back({&member, lists});
  scanner->start(0);
  scanner->scan(itinerary, shortlists);
  EXPECT_EQ(shortlists.finish(0).size, 3U * 12);
  EXPECT_EQ(codec.tables, 1U);
}

TEST(LargeCodebooks, ATourOfMillionsOfCellsBecomesAScanOfThoseWithRows) {
  const Matrix rows = normal_rows(4096, 2, 1);
  const Rows all = as_rows(rows.view());
  const TestIndex index("IMI2x12,Flat", all.slice(0, 50), {.sample = all});
  const Partitioner& imi = index.model.partitioner();
  ASSERT_GT(imi.cell_count(), 5000000U);
  EXPECT_TRUE(imi.visits_every_cell({{"nprobe", 5e6}}));
  EXPECT_EQ(imi.most_cells({{"nprobe", 5e6}, {"max_codes", 10}}), size_t{1} << 22);
  expect_nearest(index.search({all.slice(60, 63), 10, false, {{"nprobe", 5e6}}}),
                 brute_force(Metric::l2, rows.view().slice(60, 63), rows.view().slice(0, 50)), 10);
}

TEST(LargeCodebooks, CentroidsFoundRegionByRegionAreNearlyAsGoodAsThoseFoundAtOnce) {
  const Matrix rows = normal_rows(6000, 4, 1);
  const Rows all = as_rows(rows.view());
  const TestIndex regions("IVF6,Flat", all, {.partitions = 2});
  std::vector<Clustering> parts;
  for (const File& file : regions.segment_files) {
    const Bytes piece = file;
    parts.push_back(cluster_regions(regions.model, {&piece, 1}, 47, 1, test_context()));
  }
  const auto energy_of = [&](const Buffer<uint8_t>& file) {
    const Model model = Model::load(file.span(), test_context());
    EXPECT_EQ(model.partitioner().cell_count(), 100U);
    Matrix offsets = model.transform_rows(model.space().prepare(all, 0).centred);
    model.place(offsets);
    return mean_squared_norm(offsets.view());
  };
  // The rest of the model is trained on fewer rows than would do for the centroids.
  const char* spec = "RR,IVF100_HNSW8,SQ8";
  const float apart = energy_of(Model::train(spec, Metric::l2, all.slice(0, 256),
                                             {join_clusterings(parts, 4)}, 1, test_context()));
  EXPECT_LT(apart, 1.08 * energy_of(Model::train(spec, Metric::l2, all, 1, test_context())));
  const Error error = error_of([&] {
    Model::train("IVF99,SQ8", Metric::l2, all, {join_clusterings(parts, 4)}, 1, test_context());
  });
  EXPECT_TRUE(mentions(error, "the centroids do not fit")) << error.what();
}

TEST(LargeCodebooks, RowsEncodedByLandmarkGetWhatTheyWouldAloneAndQueriesTheirNearestCells) {
  constexpr size_t kCells = 16384;
  Matrix rows = normal_rows(700, 8, 1);
  Clustering centroids = {normal_rows(kCells, 8, 2), std::vector<uint32_t>(kCells, 1)};
  const Buffer<uint8_t> file =
      Model::train("GroupedIVF16384x2,SQ8", Metric::l2, as_rows(rows.view()),
                   {std::move(centroids)}, 1, test_context(2));
  const Model model = Model::load(file.span(), test_context());
  ASSERT_TRUE(model.partitioner().has_landmarks());
  RunInput input;
  input.rows = as_rows(rows.view());
  input.partition_ends = {kCells};
  const nearfield::Run run = encode_run(model, input, test_context(2));
  const Segment segment(run.bytes.span(), nullptr, model.segment_shape());

  Matrix offsets = model.space().prepare(input.rows, 0).centred;
  const Places places = model.place(offsets);
  for (size_t row = 0; row < segment.rows(); ++row) {
    const uint64_t id = segment.columns().ids[row].number;
    EXPECT_EQ(segment.lists().number_of_row(row), places.lists[id]);
    const Matrix centred = model.space().prepare(input.rows.slice(id, id + 1), 0).centred;
    EXPECT_LT(
        plain_distance(Metric::l2, centred.row(0), decoded_row(model, segment, row).data(), 8),
        0.05);
    // Few cells have rows, so they are looked for in buckets.
    const RowRange own = segment.lists().rows(segment.lists().of_cell(places.lists[id] / 2));
    EXPECT_TRUE(own.begin <= row && row < own.end);
  }

  // Probing through the graph finds what measuring every centroid does, ties on the grid aside.
  const Matrix centred = model.space().prepare(input.rows.slice(0, 20), 0).centred;
  const Probes walked = model.partitioner().route(centred.view(), {{"nprobe", 20}});
  const Probes exact =
      model.partitioner().route(centred.view(), {{"nprobe", 25}, {"ef_search", kCells}});
  size_t found = 0;
  for (size_t query = 0; query < 20; ++query) {
    for (const uint32_t cell : walked.of(query)) found += std::ranges::count(exact.of(query), cell);
  }
  EXPECT_GE(found, 390U);

  rows.row(555)[1] = NAN;
  EXPECT_TRUE(mentions(error_of([&] { encode_run(model, input, test_context()); }), "NaN"));
}

}  // namespace
}  // namespace nearfield::tours_test
