#include <gtest/gtest.h>
#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <set>

#include "base/random.h"
#include "graph/hnsw.h"
#include "graph/node_blocks.h"
#include "index/merge.h"
#include "segment/count_rows.h"
#include "testing/answers.h"
#include "testing/churn.h"

namespace nearfield::graph_indexes_test {
namespace {

constexpr size_t kRows = 2500;
constexpr size_t kDimension = 8;
// So small that a segment of these rows is walked and not scanned.
const SearchParams kWalk = {{"ef_search", 24}, {"max_visits", 300}, {"k_factor", 2}};

const TypedRows& rows() {
  static const TypedRows made(normal_rows(kRows, kDimension, 1).view(), ElementType::float32);
  return made;
}
const TypedRows& queries() {
  static const TypedRows made(normal_rows(30, kDimension, 2).view(), ElementType::float32);
  return made;
}

Hits search_in(const TestIndex& index, const SegmentSet& set, const SearchParams& params = kWalk) {
  return search(index.model, set, {queries().rows(), 10, false, params}, test_context());
}

// Every hit must be a live row at its true distance. Gives the share that are among the nearest.
double checked_recall(const Hits& hits, const Truth& truth) {
  double found = 0;
  for (size_t query = 0; query < truth.size(); ++query) {
    std::vector<double> sorted;
    for (const auto& [id, distance] : truth[query]) sorted.push_back(distance);
    const size_t k = std::min<size_t>(10, sorted.size());
    std::ranges::partial_sort(sorted, sorted.begin() + static_cast<ptrdiff_t>(k));
    const Answer answer = answer_to(hits, query);
    EXPECT_EQ(std::set(answer.begin(), answer.end()).size(), k);
    for (const auto& [distance, id] : answer) {
      const double expected = truth[query].at(id);
      EXPECT_NEAR(distance, expected, 1e-4 * std::max(1.0, std::fabs(expected)));
      found += expected <= sorted[k - 1] ? 1.0 / static_cast<double>(k) : 0;
    }
  }
  return found / static_cast<double>(truth.size());
}

// The best rows for an inner product lie far apart, around the rim.
double least_recall(Metric metric) { return metric == Metric::ip ? 0.8 : 0.9; }

Truth true_distances(Metric metric) {
  return brute_force(metric, queries().values(), rows().values());
}

class EveryGraph : public testing::TestWithParam<const char*> {};
INSTANTIATE_TEST_SUITE_P(, EveryGraph, testing::Values("HNSW8", "Bridge12", "LMDiskANN12,PQ8x4fs"));

TEST_P(EveryGraph, FindsMostNeighboursByWalkingAndAllByScanning) {
  for (const Metric metric : kAllMetrics) {
    const TestIndex index(GetParam(), rows().rows(), {.metric = metric});
    const Truth truth = true_distances(metric);
    EXPECT_GT(checked_recall(search_in(index, index.segments), truth), least_recall(metric));
    const SearchParams least = {{"ef_search", 1}, {"max_visits", 1}};
    EXPECT_LT(checked_recall(search_in(index, index.segments, least), truth), 0.999);
    expect_nearest(search_in(index, index.segments, index.model.graph()->effort_ladder().back()),
                   truth, 10);
  }
}

TEST_P(EveryGraph, NoFilterStrandsAWalk) {
  const TestIndex index(GetParam(), rows().rows());
  const auto first_of = [](uint64_t id) { return rows().values().row(id)[0]; };
  const std::function<bool(uint64_t)> filters[] = {
      [](uint64_t id) { return id % 3 == 0; }, [](uint64_t id) { return id % 100 != 0; },
      [](uint64_t id) { return id > 3; }, [&](uint64_t id) { return first_of(id) > 0.4; },
      [&](uint64_t id) { return first_of(id) < 2; }};
  for (const auto& hides : filters) {
    Truth truth = true_distances(Metric::l2);
    for (auto& distances : truth)
      std::erase_if(distances, [&](auto row) { return hides(row.first); });
    EXPECT_GT(checked_recall(search_in(index, hiding(index, hides)), truth), 0.9);
  }
  EXPECT_EQ(count_rows(hiding(index, filters[0]), {}).cold, 0);
}

TEST_P(EveryGraph, DependsOnNeitherThreadsNorBatchesAndServesAnySize) {
  const TestIndex index(GetParam(), rows().rows(), {.partitions = 2});
  EXPECT_TRUE(index.segment_files == index.encode(rows().rows(), {.threads = 3, .partitions = 2}));
  const Hits batch = search_in(index, index.segments);
  EXPECT_GT(checked_recall(batch, true_distances(Metric::l2)), 0.9);
  for (const size_t query : {0, 17}) {
    const Hits alone = index.search({queries().rows().slice(query, query + 1), 10, false, kWalk});
    EXPECT_EQ(answer_to(alone, 0), answer_to(batch, query));
  }
  for (const size_t count : {1, 2, 3, 13, 70}) {
    expect_nearest(search_in(index, index.open(index.encode(rows().rows().slice(0, count), {}))),
                   brute_force(Metric::l2, queries().values(), rows().values().slice(0, count)),
                   10);
  }
}

TEST_P(EveryGraph, AQueryThatIsARowCanLeaveItOut) {
  const TestIndex index(GetParam(), rows().rows());
  const Member& member = index.segments.members()[0];
  const Rows own = member.segment->columns().vectors.slice(0, 200);
  std::vector<RowRef> own_rows(own.count);
  for (uint32_t row = 0; row < own.count; ++row) own_rows[row] = {&member, row};
  SearchRequest request = {own, 1, false, kWalk};
  EXPECT_GT(std::ranges::count(index.search(request).distances, 0), 195);
  request.own_rows = own_rows;
  EXPECT_LT(std::ranges::count(index.search(request).distances, 0), 5);
}

TEST_P(EveryGraph, CopiesOfARowHideNoOthers) {
  Matrix values = copy_of(rows().values());
  for (size_t row = 0; row < 1000; ++row)
    std::copy_n(values.row(kRows - 1 - row % 5), kDimension, values.row(row));
  const TestIndex index(GetParam(), as_rows(values.view()));
  const Truth truth = brute_force(Metric::l2, queries().values(), values.view());
  EXPECT_GT(checked_recall(search_in(index, index.segments), truth), 0.85);
}

TEST_P(EveryGraph, DamagedLinksGiveNoCrash) {
  TestIndex index(GetParam(), rows().rows());
  File& file = index.segment_files[0];
  const SectionFile sections(file, FileKind::segment);
  Random random(1);
  for (const char* name : {"links", "blocks", "bridge_centres", "bridge_ends", "bridge_rows"}) {
    if (!sections.has(name)) continue;
    const Bytes section = sections.section(name);
    for (size_t i = 0; i < section.size() / 20; ++i) {
      file[section.data() - file.data() + random.below(section.size())] = random.below(256);
    }
  }
  EXPECT_EQ(search_in(index, index.open(index.segment_files)).distances.size(), 300);
}

TEST(Hnsw, WalksTheCodesOfEveryCodecAndBytesInIntegers) {
  for (const std::string& codec : codec_names()) {
    for (const Metric metric : {Metric::l2, Metric::ip}) {
      SCOPED_TRACE(codec);
      const TestIndex index("RR,HNSW8," + codec, rows().rows().slice(0, 1000), {.metric = metric});
      const Truth truth = brute_force_on_codes(index, queries().rows());
      EXPECT_GT(checked_recall(search_in(index, index.segments), truth), least_recall(metric));
    }
  }
  for (const ElementType type : {ElementType::uint8, ElementType::int8}) {
    const TypedRows bytes = clustered(1000, 12, type, 1);
    const TypedRows asked = clustered(30, 12, type, 2);
    const Hits hits = TestIndex("HNSW8", bytes.rows()).search({asked.rows(), 10, false, kWalk});
    EXPECT_GT(checked_recall(hits, brute_force(Metric::l2, asked.values(), bytes.values())), 0.95);
  }
}

// By id.
std::map<uint64_t, std::set<uint64_t>> links_of(const TestIndex& index) {
  const Segment& segment = *index.segments.members()[0].segment;
  const BlockFormat format(index.model.codec(), 12, 4 * kDimension);
  std::map<uint64_t, std::set<uint64_t>> all;
  for (uint32_t row = 0; row < segment.rows(); ++row) {
    const auto links =
        segment.file().has(kLinksSection)
            ? LinkView(segment.file().array<uint32_t>(kLinksSection, Hnsw::link_count(kRows, 8)),
                       16)
                  .of(row)
            : format.links(&format.blocks_of(segment)[row * format.block_bytes()]);
    std::set<uint64_t>& own = all[segment.columns().ids[row].number];
    for (const uint32_t link : links) {
      EXPECT_TRUE(link < kRows && link != row &&
                  own.insert(segment.columns().ids[link].number).second);
    }
  }
  return all;
}

TEST(Compaction, MendsAGraphWithoutLosingRecall) {
  const Truth truth = true_distances(Metric::l2);
  for (const char* spec : {"HNSW8", "LMDiskANN12,PQ8x4fs"}) {
    TestIndex index(spec, rows().rows());
    const double fresh = checked_recall(search_in(index, index.segments), truth);
    // With nothing to delete or insert, the rows get other numbers and keep their links.
    const auto before = links_of(index);
    const auto file = merge_live_rows(index.model, index.segments, {0, 1}, test_context());
    if (file) index.segments = index.open({{file->span().begin(), file->span().end()}});
    EXPECT_TRUE(links_of(index) == before) << spec;

    for (size_t cycle = 0; cycle < 5; ++cycle) churn(index, rows().rows(), cycle);
    EXPECT_EQ(links_of(index).size(), kRows);
    EXPECT_GT(checked_recall(search_in(index, index.segments), truth), fresh - 0.02) << spec;
  }
}

// Zero where the system does not count them.
size_t read_calls() {
  std::ifstream counts("/proc/self/io");
  std::string name;
  size_t count = 0;
  while (counts >> name >> count && name != "syscr:") count = 0;
  return count;
}

TEST(LmDiskAnn, WalksAsIfAllCodesWereInMemoryAndReadsABlockForEachStep) {
  const TestIndex index("LMDiskANN12,SQ8", rows().rows());
  const Segment& segment = *index.segments.members()[0].segment;
  const BlockFormat format(index.model.codec(), 12, 4 * kDimension);
  const Bytes blocks = format.blocks_of(segment);
  const auto block_of = [&](uint32_t row) { return &blocks[row * format.block_bytes()]; };
  const SectionFile file(index.segment_files[0], FileKind::segment);
  EXPECT_EQ((file.section(kBlocksSection).data() - index.segment_files[0].data()) % 4096, 0);
  EXPECT_EQ(&file.section(kBlocksSection).back(), &index.segment_files[0].back());
  for (uint32_t row = 0; row < kRows; ++row) {
    const auto links = format.links(block_of(row));
    for (size_t i = 0; i < links.size(); ++i) {
      uint8_t code[kDimension];
      index.model.codec().layout().read(block_of(row), i, code);
      ASSERT_TRUE(std::ranges::equal(
          code, Bytes(segment.columns().codes + links[i] * kDimension, kDimension)));
    }
  }

  const std::string path = testing::TempDir() + concat("nearfield-blocks-", getpid());
  std::ofstream(path, std::ios::binary) << as_text(index.segment_files[0]);
  SegmentSet on_disk;
  on_disk.add(Segment::map(path, index.model.segment_shape()), {});
  std::remove(path.c_str());
  const size_t calls_before = read_calls();
  const Hits hits = search_in(index, on_disk);
  const size_t calls = read_calls() - calls_before;
  expect_same(hits, search_in(index, index.segments));

  const Truth exact = true_distances(Metric::l2);
  const Truth coded = brute_force_on_codes(index, queries().rows());
  const auto id_of = [&](uint32_t row) { return segment.columns().ids[row].number; };
  Truth visited(exact.size());
  size_t steps = 0;
  for (size_t query = 0; query < exact.size(); ++query) {
    const uint32_t entry = file.array<uint32_t>("entry", 1)[0];
    std::set<std::pair<double, uint32_t>> list = {{0, entry}};
    std::set<uint32_t> seen = {entry};
    for (auto next = list.begin(); next != list.end(); ++steps) {
      const uint32_t row = list.extract(next).value().second;
      list.emplace(visited[query][id_of(row)] = exact[query].at(id_of(row)), row);
      for (const uint32_t link : format.links(block_of(row))) {
        if (seen.insert(link).second) list.emplace(coded[query].at(id_of(link)), link);
      }
      while (list.size() > 24) list.erase(std::prev(list.end()));
      next = std::ranges::find_if(
          list, [&](auto each) { return !visited[query].contains(id_of(each.second)); });
    }
  }
  expect_nearest(hits, visited, 10);
  // The scan rounds the query to bytes, which can reorder the last of a list.
  if (calls_before > 0) {
    const size_t reads_of_ids = hits.distances.size();
    EXPECT_NEAR(calls - reads_of_ids, steps, 0.02 * steps);
  }
}

TEST(BridgeIvf, PlacesRowsAndRoutesQueriesNearlyAsAScanOfAllCentroidsDoes) {
  const Matrix many = normal_rows(4000, kDimension, 3);
  const TestIndex index("IVF1600_Bridge,Flat", as_rows(many.view()));
  const Partitioner& cells = index.model.partitioner();
  Matrix centroids(cells.cell_count(), kDimension);
  std::vector<float> scratch(kDimension);
  for (size_t cell = 0; cell < centroids.rows(); ++cell) {
    std::copy_n(cells.anchor(cell, 0, scratch.data()), kDimension, centroids.row(cell));
  }
  const Truth truth = brute_force(Metric::l2, queries().values(), centroids.view());
  std::vector<uint32_t> lists(truth.size());
  cells.assign(queries().values(), {lists.data()});
  const auto guide = cells.guide();
  size_t misses = 0;
  for (size_t query = 0; query < truth.size(); ++query) {
    const uint64_t nearest =
        std::ranges::min_element(truth[query], {}, [](auto each) { return each.second; })->first;
    std::vector<uint32_t> chosen;
    guide->start(queries().values().row(query));
    EXPECT_LT(guide->choose({{"nprobe", 4}}, chosen), centroids.rows() / 4);
    misses += (lists[query] != nearest ? 1 : 0) + 1 - std::ranges::count(chosen, nearest);
  }
  EXPECT_LE(misses, 3);
}

}  // namespace
}  // namespace nearfield::graph_indexes_test
