// The core's own calls, with a GPU in their context.
#include <algorithm>
#include <numeric>
#include <utility>

#include "cuda/tests/support.h"

namespace nearfield::cuda {
namespace {

using Lines = std::vector<std::string>;

std::string searched_on(const std::string& spec, const char* place) {
  return concat("index \"", spec, "\" is searched on ", place);
}

TEST(CudaCore, SearchesGiveTheCpusHitsOnAnyDevices) {
  const Matrix rows = normal_rows(1500, 13, 1);
  const Matrix queries = normal_rows(3, 13, 2);
  const std::vector<SearchParams> none = {{}};
  const std::vector<SearchParams> cells = {
      {{"nprobe", 5}}, {{"nprobe", 9}, {"reach", 0.8}}, {{"max_codes", 400}}, {}};
  const std::vector<SearchParams> lists = {{{"nprobe", 6}},
                                           {{"max_codes", 400}, {"keep_share", 0.6}}};
  const std::tuple<const char*, Metric, std::vector<SearchParams>> cases[] = {
      {"Flat", Metric::cosine, none},
      {"PQ13x4fs", Metric::ip, none},
      {"XFBQ", Metric::l2, none},
      {"XFBQ2x3,RFlat", Metric::cosine, {{{"k_factor", 3}}, {{"margin", 0.2}}}},
      {"IVF11,PQ4", Metric::l2, cells},
      {"PCA8,IVF11_HNSW8,PQ8x4fs,RFlat", Metric::ip, {{{"nprobe", 3}, {"k_factor", 100}}}},
      {"VLQ11x4,PQ13x4fs", Metric::l2, lists},
      {"GroupedIVF11x4,PQ13x4fs", Metric::cosine, lists},
      {"IMI2x3,PQ12x4fs", Metric::ip, {{{"nprobe", 20}}, {{"max_codes", 300}}}}};
  size_t turn = 0;
  for (const auto& [spec, metric, settings] : cases) {
    const CoreIndex core(spec, as_rows(rows.view()), metric);
    OnDevice gpu(1 + turn % 3, size_t{256} << 10 << turn % 2, 1 + turn % 2);
    ++turn;
    for (const SearchParams& params : settings) {
      // A tour keeps the scores of the scan. Any other search computes them again.
      const bool tours =
          core.model().partitioner().form().are_short || params.contains("max_codes");
      gpu.expect_same_hits(core.model(), core.segments(),
                           {as_rows(queries.view()), 15, false, params}, tours ? 1e-5F : 0);
    }
    EXPECT_EQ(gpu.notes(), Lines{searched_on(core.model().spec(), "CUDA")});
  }
}

TEST(CudaCore, OnceCopiedTheCodesOnTheHostAreNotScanned) {
  const Matrix rows = normal_rows(900, 8, 1);
  const SearchRequest request = {as_rows(rows.view().slice(0, 4)), 5, false, {{"nprobe", 3}}};
  for (const char* spec : {"IVF6,PQ8x4fs,RFlat", "IMI2x2,PQ8x4fs", "XFBQ,RFlat"}) {
    const TestIndex index(spec, as_rows(rows.view()));
    OnDevice gpu;
    const auto ids_on = [&](const Context& context) {
      return search(index.model, index.segments, request, context).ids.numbers;
    };
    const std::vector<uint64_t> before = ids_on(gpu.context());
    const Bytes codes = index.segments.members()[0].segment->file().section("codes");
    std::fill_n(const_cast<uint8_t*>(codes.data()), codes.size(), 0);
    EXPECT_EQ(ids_on(gpu.context()), before) << spec;
    EXPECT_NE(ids_on(test_context()), before) << spec;
  }
}

TEST(CudaCore, TiesGoToTheLowestIdsForAnyK) {
  const Matrix rows = whole_rows(2500, 3, 1, 1);
  const Matrix queries = whole_rows(2, 3, 1, 2);
  std::vector<uint64_t> falling(rows.rows());
  std::iota(falling.rbegin(), falling.rend(), 0);
  for (const char* spec : {"Flat", "IVF4,PQ3x4fs"}) {
    const TestIndex index(spec, as_rows(rows.view()),
                          {.partitions = 2, .ids = Ids{false, falling, {}}});
    OnDevice gpu(2);
    for (const size_t k : {1, 80, 1024}) {
      gpu.expect_same_hits(index.model, index.segments, {as_rows(queries.view()), k});
    }
    EXPECT_EQ(gpu.notes(), Lines{searched_on(spec, "CUDA")});
  }
}

TEST(CudaCore, EachSearchSeesItsOwnMasksMembersAndBounds) {
  const Matrix rows = normal_rows(900, 6, 1);
  const Rows queries = as_rows(rows.view().slice(0, 3));
  const TestIndex index("IVF9,PQ6x4fs", as_rows(rows.view()), {.partitions = 3});
  SegmentSet filtered = index.segments;
  filtered.hide_more(test_context(), [](const Member& member) {
    return random_mask(member.segment->rows(), 0.97, member.first_position);
  });
  OnDevice gpu(2);
  for (const SegmentSet* set : {&index.segments, &std::as_const(filtered), &index.segments}) {
    gpu.expect_same_hits(index.model, *set, {queries, 10, false, {{"nprobe", 1}}});
  }
  const Probes probes = {{0, 4, 4, 7}, {0, 3, 5, 8, 1, 2, 7}};
  const uint8_t members[] = {1, 0, 1};
  const float bounds[] = {9, kNoLimit, 6};
  gpu.expect_same_hits(
      index.model, index.segments,
      {.queries = queries, .probes = &probes, .members = members, .bounds = bounds});
}

TEST(CudaCore, WhatTheKernelsCannotDoGoesToTheCpuWithOneLine) {
  const Matrix rows = normal_rows(1700, 4, 1);
  const Rows queries = as_rows(rows.view().slice(0, 2));
  const std::tuple<const char*, size_t, const char*> cases[] = {
      {"IVF4,SQ8", 5, "CUDA scans only"},
      {"HNSW8", 5, "CUDA scans only"},
      {"Flat", 1600, "at most 1504 rows"},
      {"Flat", 1000, "does not fit the workspace"}};
  for (const auto& [spec, k, cause] : cases) {
    const TestIndex index(spec, as_rows(rows.view()));
    OnDevice gpu(1, size_t{64} << 10);
    for (int time = 0; time < 2; ++time) {
      gpu.expect_same_hits(index.model, index.segments, {queries, k});
    }
    const auto names_cause = [cause = cause](const std::string& line) {
      return line.find(cause) != std::string::npos;
    };
    EXPECT_EQ(std::ranges::count_if(gpu.notes(), names_cause), 1) << spec;
  }
}

TEST(CudaCore, ABuildOnTheDeviceIsAsGoodAsTheCpusAndOpensOnEither) {
  const Matrix rows = rows_around(normal_rows(30, 16, 1).view(), 300, 0.3F, 2);
  const auto coding_error = [&](const TestIndex& index) {
    const Hits own = index.search({as_rows(rows.view()), 1});
    return std::accumulate(own.distances.begin(), own.distances.end(), 0.0);
  };
  for (const std::string spec : {"IVF6,PQ8x4fs", "VLQ6x3,PQ8x4fs"}) {
    OnDevice gpu(2);
    const Context context = gpu.context();
    const TestIndex built(spec, as_rows(rows.view()), {.partitions = 2, .context = &context});
    EXPECT_EQ(gpu.notes(),
              (Lines{"k-means runs on CUDA", "index \"" + spec + "\" is encoded on CUDA"}));
    const double expected = coding_error(TestIndex(spec, as_rows(rows.view())));
    EXPECT_NEAR(coding_error(built), expected, 0.03 * expected);
    gpu.expect_same_hits(built.model, built.segments, {as_rows(rows.view().slice(0, 3))}, 1e-5F);
  }
}

}  // namespace
}  // namespace nearfield::cuda
