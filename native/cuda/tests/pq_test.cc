#include <cmath>
#include <numeric>

#include "cuda/tests/support.h"

namespace nearfield::cuda {
namespace {

constexpr size_t kDimension = 23;

CoreIndex build(const char* spec, Metric metric = Metric::l2, size_t rows = 2500) {
  return {spec, as_rows(normal_rows(rows, kDimension, 1).view()), metric};
}

// The core's scores for the lists of the nearest cells, which are found by brute force.
Tour exact_tour(const CoreIndex& core, const float* query, size_t nprobe) {
  const Quantizer parts = core.quantizer();
  Tour tour;
  tour.cells.resize(parts.centroids.size() / kDimension);
  std::iota(tour.cells.begin(), tour.cells.end(), 0);
  std::ranges::sort(tour.cells, {}, [&](uint32_t cell) {
    return plain_distance(parts.metric, query, &parts.centroids[cell * kDimension], kDimension);
  });
  tour.cells.resize(nprobe);
  const auto guide = core.model().partitioner().guide();
  guide->start(query);
  guide->score(tour);
  return tour;
}

// The core's choice of lists for a query, or nothing if rounding could change it: an edge and its
// reverse are one line, and so tie but for rounding.
std::optional<Tour> clear_tour(const CoreIndex& core, const float* query, size_t nprobe,
                               double share) {
  Tour tour = exact_tour(core, query, nprobe);
  tour.keep_share(share);
  if (share == 1) return tour;
  size_t close = 0;
  size_t at_centroid = 0;
  for (size_t i = 0; i < tour.biases.size(); ++i) {
    close += std::abs(tour.ranks()[i] - tour.limit) < 1e-4F ? 1 : 0;
    at_centroid += tour.ranks()[i] == tour.limit && tour.biases[i] == tour.limit ? 1 : 0;
  }
  if (close > 1 && close != at_centroid) return std::nullopt;
  return tour;
}

void expect_search_as_in_core(const CoreIndex& core, const Loaded<PqIndex>& index, size_t k,
                              size_t nprobe, double share) {
  SCOPED_TRACE(concat(core.model().spec(), " k ", k, " nprobe ", nprobe, " share ", share));
  const Matrix pool = normal_rows(40, kDimension, k + nprobe);
  const Matrix centred = core.prepare(pool.view()).centred;
  std::vector<uint32_t> chosen;
  Probes probes;
  for (uint32_t i = 0; i < pool.rows() && chosen.size() < 3; ++i) {
    const std::optional<Tour> tour = clear_tour(core, centred.row(i), nprobe, share);
    if (!tour) continue;
    chosen.push_back(i);
    probes.cells.insert(probes.cells.end(), tour->cells.begin(), tour->cells.end());
    probes.end_query();
    if (share < 1) probes.limits.push_back(tour->limit);
  }
  ASSERT_EQ(chosen.size(), 3U);
  const Matrix queries = pick_rows(pool.view(), chosen);
  core.expect_same_hits(index.search(pick_rows(centred.view(), chosen).values(), k, nprobe, share),
                        {.queries = as_rows(queries.view()), .k = k, .probes = &probes});
}

TEST(CudaPq, IvfSearchMatchesTheCore) {
  const auto backend = open_backend(2);
  // The last has empty subspaces, and a table too large for the usual 48 KiB.
  for (const auto& [spec, metric] : {std::pair("IVF21,PQ5", Metric::l2),
                                     {"IVF21,PQ11x4fs", Metric::ip},
                                     {"IVF21,PQ23x4fs", Metric::cosine},
                                     {"IVF21,PQ50", Metric::l2}}) {
    const CoreIndex core = build(spec, metric);
    const auto index = core.load_pq(*backend);
    expect_search_as_in_core(core, index, 1, 1, 1);
    expect_search_as_in_core(core, index, 100, 6, 1);
  }
}

TEST(CudaPq, VlqSearchMatchesTheCore) {
  const auto backend = open_backend(2);
  for (const auto& [spec, metric] : {std::pair("VLQ45x37,PQ5", Metric::l2),
                                     {"VLQ45x7,PQ5", Metric::ip},
                                     {"VLQ45x7_Lines,PQ9x4fs", Metric::cosine}}) {
    const CoreIndex core = build(spec, metric);
    const auto index = core.load_pq(*backend);
    expect_search_as_in_core(core, index, 10, 45, 1);
    // Every row that is scanned is a hit, so one list too many or too few shows.
    expect_search_as_in_core(core, index, 1024, 9, 0.25);
    expect_search_as_in_core(core, index, 1024, 3, 0.9);
  }
}

TEST(CudaPq, ScansListsOfThousandsOfRows) {
  const CoreIndex core = build("IVF2,PQ7", Metric::l2, 9000);
  const auto index = core.load_pq(*open_backend());
  for (const size_t k : {1, 1024}) expect_search_as_in_core(core, index, k, 2, 1);
}

TEST(CudaPq, AnswersDependOnNeitherDevicesNorTilesNorBatches) {
  const CoreIndex core = build("VLQ45x7,PQ5");
  const Matrix queries = normal_rows(11, kDimension, 2);
  const HitLists expected = core.load_pq(*open_backend()).search(queries.values(), 300, 30, 0.5);
  ASSERT_EQ(expected[0].size(), 300U);
  for (const auto& backend : varied_backends()) {
    const auto index = core.load_pq(*backend);
    EXPECT_EQ(index.search(queries.values(), 300, 30, 0.5), expected);
    EXPECT_EQ(index.search(queries.values().first(kDimension), 300, 30, 0.5)[0], expected[0]);
  }
}

TEST(CudaPq, ScansTheListsThatTheCoreChose) {
  const Matrix queries = normal_rows(5, kDimension, 2);
  // The second stores its terms as bytes.
  for (const char* spec : {"IMI2x5,PQ6", "GroupedIVF40x6,PQ5"}) {
    SCOPED_TRACE(spec);
    const CoreIndex core = build(spec);
    const Partitioner& partitioner = core.model().partitioner();
    const size_t groups = partitioner.form().groups;
    const Matrix centred = core.prepare(queries.view()).centred;
    const auto guide = partitioner.guide();
    Probes cells;
    std::vector<std::vector<Probe>> lists(queries.rows());
    for (size_t query = 0; query < queries.rows(); ++query) {
      Tour tour;
      guide->start(centred.row(query));
      guide->choose({{"nprobe", 20 + 40 * query}}, tour.cells);
      guide->score(tour);
      cells.cells.insert(cells.cells.end(), tour.cells.begin(), tour.cells.end());
      cells.end_query();
      for (size_t i = 0; i < tour.biases.size(); ++i) {
        const auto list = static_cast<uint32_t>(tour.cells[i / groups] * groups + i % groups);
        lists[query].push_back({list, tour.biases[i], 0});
      }
    }
    const auto index = core.load_pq(*open_backend(3, size_t{100} << 10));
    core.expect_same_hits(index.index().scan(index.shown, centred.values(), 50, lists),
                          {.queries = as_rows(queries.view()), .k = 50, .probes = &cells});
    EXPECT_EQ(
        index.index().scan(index.shown, centred.values(), 50, std::vector<std::vector<Probe>>(5)),
        HitLists(5));
  }
}

TEST(CudaPq, EncodesAsTheCoreDoes) {
  constexpr size_t kRows = 201;
  for (const auto& [spec, metric] : {std::pair("IVF37,PQ5", Metric::l2),
                                     {"VLQ45x37,PQ9x4fs", Metric::l2},
                                     {"VLQ45x7_Lines,PQ3", Metric::ip}}) {
    SCOPED_TRACE(spec);
    const CoreIndex core = build(spec, metric);
    const Model& model = core.model();
    Matrix rows = normal_rows(kRows, kDimension, 3);
    const Encoded found =
        core.load_pq(*open_backend(3, size_t{64} << 10)).index().encode(rows.values());
    const Matrix original = copy_of(rows.view());
    const Places own = model.place(rows);

    // The core may choose cells in 8 bits, so codes are compared for the places that were found.
    const Places places = {found.lists, found.lambdas};
    const size_t groups = model.partitioner().form().groups;
    const std::span<const float> centroids = core.quantizer().centroids;
    std::vector<float> scratch(kDimension);
    size_t same = 0;
    for (size_t row = 0; row < kRows; ++row) {
      const auto distance_to = [&](size_t list) {
        return plain_distance(Metric::l2, original.row(row), &centroids[list / groups * kDimension],
                              kDimension);
      };
      ASSERT_LE(distance_to(found.lists[row]), distance_to(own.lists[row]) + 1e-4);
      same += found.lists[row] == own.lists[row] && found.lambdas[row] == own.lambdas[row] ? 1 : 0;
      std::copy_n(original.row(row), kDimension, rows.row(row));
      subtract(rows.row(row),
               model.partitioner().anchor(found.lists[row], found.lambdas[row], scratch.data()),
               kDimension);
    }
    EXPECT_GE(same, kRows * 95 / 100);

    std::vector<uint8_t> codes(kRows * model.codec().layout().code_bytes);
    model.codec().encode(rows.view(), codes.data());
    EXPECT_EQ(found.codes, codes);
    std::vector<float> terms(kRows);
    model.compute_terms(rows.view(), places, codes.data(), terms.data());
    ASSERT_EQ(found.terms.size(), metric == Metric::l2 ? kRows : 0);
    for (size_t row = 0; row < found.terms.size(); ++row) {
      ASSERT_NEAR(found.terms[row], terms[row], 1e-3);
    }
  }
}

TEST(CudaPq, RefusesWhatWouldLeadAKernelAstray) {
  constexpr ErrorCode kInvalid = ErrorCode::invalid_argument;
  const std::vector<float> values(256 * 4);
  const auto backend = open_backend();
  Quantizer parts = {.dimension = 4, .subspaces = 2, .words = values};
  const auto index = backend->pq_index(parts);
  const auto query = std::span(values).first(4);
  expect_error(ErrorCode::failed_precondition, "centroids",
               [&] { index->search({}, query, 1, 1, 1); });
  const std::vector<Probe> twice = {{3, 0, 0}, {3, 0, 0}};
  expect_error(kInvalid, "list 3", [&] { index->scan({}, query, 1, {&twice, 1}); });
  expect_error(kInvalid, "probes", [&] { index->scan({}, query, 1, {}); });

  const std::vector<uint32_t> numbers = {0, 9};
  const std::vector<uint32_t> ends = {2, 6};
  const std::vector<uint8_t> codes(10);
  SegmentView segment = {
      .rows = 5, .lists = numbers, .list_ends = ends, .codes = codes, .terms = values};
  expect_error(kInvalid, "list_ends", [&] { index->upload(segment); });
  segment.rows = 6;
  expect_error(kInvalid, "codes", [&] { index->upload(segment); });
  segment.terms = {};
  expect_error(kInvalid, "terms", [&] { index->upload(segment); });

  parts.centroids = std::span(values).first(8);
  expect_error(kInvalid, "keep_share",
               [&] { backend->pq_index(parts)->search({}, query, 1, 1, 0); });
  parts.subspaces = 256;
  EXPECT_EQ(backend->pq_index(parts), nullptr);
  parts.neighbours = numbers;
  parts.squared_edges = std::span(values).first(2);
  expect_error(kInvalid, "all to centroids", [&] { backend->pq_index(parts); });
}

}  // namespace
}  // namespace nearfield::cuda
