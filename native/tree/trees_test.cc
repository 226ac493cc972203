// KTree and MRPT.
#include <gtest/gtest.h>
#include <unistd.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <numeric>
#include <set>

#include "base/random.h"
#include "math/distances.h"
#include "testing/answers.h"
#include "testing/churn.h"
#include "tree/ktree.h"
#include "tree/ktree_search.h"
#include "tree/mrpt.h"
#include "tree/mrpt_ballot.h"

namespace nearfield::trees_test {
namespace {

Hits search_set(const TestIndex& index, const SegmentSet& set, const SearchRequest& request,
                size_t threads = 1) {
  return search(index.model, set, request, test_context(threads));
}

const Member& only_member(const TestIndex& index) { return index.segments.members().front(); }

Matrix stored_rows(const Member& member) {
  const Rows vectors = member.segment->columns().vectors;
  Matrix rows(vectors.count, vectors.dimension);
  widen(vectors, rows.row(0));
  return rows;
}

TEST(TreeSpec, IsSpelledOneWayOrRefusedWithTheNearestThatWorks) {
  EXPECT_EQ(Model("ktree64,flat", 8, Metric::cosine).spec(), "KTree64");
  EXPECT_EQ(Model("PCA4,MRPT9,SQ8,RFlat", 8, Metric::l2).spec(), "PCA4,MRPT9,SQ8,RFlat");
  const std::pair<const char*, const char*> cases[] = {
      {"PCA4,KTree,SQ8,RFlat", "original vectors alone; use \"KTree\""},
      {"IVF4,MRPT9", "takes the place of cells and of a graph; use \"IVF4,Flat\""},
      {"MRPT9,RFlat", "nothing to refine; use \"MRPT9\""},
      {"SQ8,MRPT9", "the tree goes before the codec; use \"MRPT9,SQ8\""},
      {"KTree,MRPT9", "only one tree; use \"KTree\""},
      {"KTree3", "at least 4 rows, not 3; use KTree"},
      {"MRPT5000", "at most 1024 trees, not 5000; use MRPT100"}};
  for (const auto& [spec, advice] : cases) {
    const Error error = error_of([text = spec] { Model(text, 8, Metric::l2); });
    EXPECT_TRUE(mentions(error, advice)) << error.what();
  }
  for (const char* spec : {"KTree", "MRPT9"}) {
    EXPECT_TRUE(mentions(error_of([&] { Model(spec, 8, Metric::ip); }), "inner product"));
  }
}

TEST(Trees, AreTheSameOnAnyNumberOfThreadsAndAreNotOpenedWhenDamaged) {
  const TypedRows rows = clustered(2500, 12, ElementType::float32, 1);
  const std::pair<const char*, const char*> cases[] = {{"KTree100", "ktree_coordinates"},
                                                       {"MRPT4x100", "mrpt_leaves"}};
  for (const auto& [spec, section] : cases) {
    const TestIndex index(spec, rows.rows());
    std::vector<File> files = index.encode(rows.rows(), {.threads = 3});
    EXPECT_EQ(files, index.segment_files);
    files[0][SectionFile(files[0], FileKind::segment).section(section).data() - files[0].data() +
             1] = 99;
    EXPECT_EQ(error_of([&] { index.open(files); }).code(), ErrorCode::data_loss);
  }
}

// Few distinct values and repeated rows, so that most distances tie. Small ones underflow.
Matrix tying_rows(size_t count, size_t dimension, float offset, float step, Random& random) {
  Matrix rows(count, dimension);
  for (size_t row = 0; row < count; ++row) {
    const size_t level = random.below(5);
    const size_t twin = random.below(3) == 0 ? random.below(row + 1) : row;
    for (size_t i = 0; i < dimension; ++i) {
      rows.row(row)[i] = twin < row
                             ? rows.row(twin)[i]
                             : offset + step * static_cast<float>(1 + level + random.below(2));
    }
  }
  return rows;
}

// With the rounding that decides which rows tie.
Answer ranked_by_kernel(Metric metric, const Rows& query, const Rows& rows) {
  const Matrix point = checked_floats(query, metric, 0);
  Answer answer(rows.count);
  for (size_t row = 0; row < rows.count; ++row) {
    const uint8_t* vector = rows.row(row);
    distance_kernel(metric, rows.type)(point.row(0), rows.dimension, &vector, 1,
                                       &answer[row].first);
    answer[row].second = row;
  }
  std::ranges::sort(answer);
  return answer;
}

TEST(KTree, EqualsBruteForceWithDuplicatesTiesHiddenRowsAndShards) {
  const char* const variants[] = {"", "_NoKernel", "_NoPCA", "_NoDFT", ""};
  const size_t dimensions[] = {1, 2, 3, 8, 16, 25, 70};
  for (size_t seed = 0; seed < 70; ++seed) {
    SCOPED_TRACE(seed);
    Random random(seed);
    const Metric metric = seed % 3 == 0 ? Metric::cosine : Metric::l2;
    const ElementType type = kAllTypes[seed % 2 == 0 ? 0 : random.below(4)];
    const float offset = seed % 4 == 0 ? 1e6F : 0;
    const float steps[] = {1, 0.1F, metric == Metric::l2 ? 1e-23F : 1e-15F, 1e14F, 0};
    const float step = seed % 2 == 0 ? steps[random.below(offset > 0 ? 5 : 4)] : 1;
    const size_t count = 1 + random.below(300);
    const TypedRows all(tying_rows(count + 8, dimensions[seed % 7], offset, step, random).view(),
                        type);
    const Rows rows = all.rows().slice(0, count);
    const Rows queries = all.rows().slice(count - 1, count + 8);
    const BuildOptions options = {.metric = metric, .partitions = 1 + random.below(3)};
    const TestIndex index(concat("KTree", 4 + random.below(20), variants[seed % 5]), rows, options);
    for (const size_t hidden_tenths : {0, 3, 9}) {
      const auto hides = [&](uint64_t id) { return Random(id + seed).below(10) < hidden_tenths; };
      const SearchRequest request = {queries, 1 + random.below(random.below(2) == 0 ? 4 : 50),
                                     seed % 2 == 0};
      const Hits hits = search_set(index, hiding(index, hides), request);
      for (size_t query = 0; query < queries.count; ++query) {
        Answer all_live = ranked_by_kernel(metric, queries.slice(query, query + 1), rows);
        std::erase_if(all_live, [&](const auto& hit) { return hides(hit.second); });
        all_live.resize(std::min(all_live.size(), request.k));
        ASSERT_EQ(answer_to(hits, query), all_live);
      }
      Truth truth = brute_force(metric, all.values().slice(count - 1, count + 8),
                                all.values().slice(0, count));
      for (auto& each : truth)
        std::erase_if(each, [&](const auto& row) { return hides(row.first); });
      if (!truth[0].empty()) expect_nearest(hits, truth, request.k);
    }
  }
}

TEST(KTree, IsBalancedGainsABandAtEachLevelAndNeverOverstatesADistance) {
  const TypedRows rows = clustered(777, 25, ElementType::uint8, 1);
  const TestIndex index("KTree13", rows.rows());
  const KTreeShape& shape = ktree_shape_of(*index.model.tree());
  const KTreeSearch search(shape, only_member(index), Metric::l2, 1);
  const Matrix stored = stored_rows(only_member(index));
  const TypedRows queries = clustered(6, 25, ElementType::uint8, 2);
  size_t useful_bounds = 0;
  for (size_t i = 0; i < 6; ++i) {
    const float* query = queries.values().row(i);
    const auto summary = shape.frequencies.summarize(query, search.nodes().origin.data());
    std::vector<double> distances(stored.rows());
    for (size_t row = 0; row < stored.rows(); ++row) {
      distances[row] = plain_distance(Metric::l2, query, stored.row(row), 25);
      ASSERT_LE(
          plain_distance(Metric::l2, summary.data(), search.nodes().summaries[row].data(), 16),
          distances[row]);
    }
    std::vector<KTreeSearch::Place> level = {search.root(query)};
    for (size_t depth = 0; depth <= 6; ++depth) {
      std::vector<KTreeSearch::Place> next;
      for (const KTreeSearch::Place& place : level) {
        ASSERT_LE(place.rows.end - place.rows.begin - (777U >> depth), 1U);
        ASSERT_EQ(16 - std::ranges::count(place.lengths, 0), depth + 1);
        ASSERT_LE(place.bound, *std::min_element(distances.data() + place.rows.begin,
                                                 distances.data() + place.rows.end));
        useful_bounds += place.bound > 0 ? 1 : 0;
        if (depth < 6) std::ranges::copy(search.children(place, query), std::back_inserter(next));
      }
      level = next;
    }
  }
  EXPECT_GT(useful_bounds, 300U);
}

TEST(KTree, SummariesKeepAllOfAShortVector) {
  for (size_t dimension = 1; dimension <= 16; ++dimension) {
    const Matrix points = normal_rows(2, dimension, dimension);
    const auto summary = LowFrequencies(dimension).summarize(points.row(0), points.row(1));
    EXPECT_NEAR(plain_dot(summary.data(), summary.data(), 16),
                plain_distance(Metric::l2, points.row(0), points.row(1), dimension), 1e-4);
  }
}

TEST(KTree, SplitsTheRootOnTheFirstComponentOfFeaturesThatAreNotAllLinear) {
  Matrix rows = correlated_rows(600, 60, 2, 1);
  for (float& value : rows.values()) value = std::fabs(value);
  const TestIndex index("KTree300", as_rows(rows.view()));
  const KTreeNodes nodes(ktree_shape_of(*index.model.tree()), *only_member(index).segment);
  const std::span<const SplitTerm> terms = nodes.terms_of(0);
  ASSERT_EQ(nodes.coordinates_of(0).size(), 6U);
  ASSERT_EQ(terms.size(), 9U);
  Matrix features(600, 9);
  std::vector<float> weights;
  for (size_t i = 0; i < 9; ++i) {
    EXPECT_EQ(terms[i].factors[1] != SplitTerm::kNoFactor, i >= 6);
    EXPECT_GT(std::fabs(terms[i].weight), 0.01);
    weights.push_back(terms[i].weight);
    const SplitTerm alone[] = {{terms[i].factors, 1}};
    for (size_t row = 0; row < 600; ++row) {
      features.row(row)[i] = split_key(nodes.coordinates_of(0), alone, rows.row(row));
    }
  }
  subtract_from_rows(features, column_means(features.view()).data());
  std::vector<float> axis(9, 1);
  for (int step = 0; step < 60; ++step) {
    std::vector<float> next(9);
    for (size_t row = 0; row < 600; ++row) {
      const auto along = static_cast<float>(plain_dot(features.row(row), axis.data(), 9));
      for (size_t i = 0; i < 9; ++i) next[i] += along * features.row(row)[i];
    }
    const auto length = static_cast<float>(std::sqrt(plain_dot(next.data(), next.data(), 9)));
    for (size_t i = 0; i < 9; ++i) axis[i] = next[i] / length;
  }
  EXPECT_GT(std::fabs(plain_dot(axis.data(), weights.data(), 9)), 0.99);
}

TEST(KTree, OpensFewLeavesOfRowsAlongALineAndKeepsTheirVectorsOnDisk) {
  Matrix rows = normal_rows(4020, 64, 1);
  Random random(2);
  for (size_t row = 0; row < rows.rows(); ++row) {
    const float along = random.normal();
    for (size_t i = 0; i < 64; ++i) {
      rows.row(row)[i] = along * (0.5F + static_cast<float>(i % 5) / 4) + 0.01F * rows.row(row)[i];
    }
  }
  const TestIndex index("KTree64", as_rows(rows.view().slice(20, 4020)));
  KTreeSearch search(ktree_shape_of(*index.model.tree()), only_member(index), Metric::l2, 1);
  for (size_t query = 0; query < 20; ++query)
    search.run(rows.row(query), kNoLimit, [](Candidates) {});
  EXPECT_LT(search.work().leaves, 20 * 64 / 10U);
  EXPECT_LT(search.work().measured_rows, search.work().rows);

  const std::string path = testing::TempDir() + concat("nearfield-ktree-", getpid());
  std::ofstream(path, std::ios::binary) << as_text(index.segment_files[0]);
  SegmentSet on_disk;
  on_disk.add(Segment::map(path, index.model.segment_shape()), {});
  std::remove(path.c_str());
  const SearchRequest request = {as_rows(rows.view().slice(0, 20)), 100};
  expect_same(search_set(index, on_disk, request), index.search(request));
  EXPECT_NEAR(static_cast<double>(on_disk.members()[0].segment->hot_bytes()) / 4000, 68, 4);
}

TEST(Trees, FindStoredRowsOfManyDimensionsAndAfterACompaction) {
  for (const size_t dimension : {1, 4096}) {
    const Matrix rows = normal_rows(48, dimension, 1);
    for (const char* spec : {"KTree24", "MRPT3x6"}) {
      TestIndex index(spec, as_rows(rows.view()));
      churn(index, as_rows(rows.view()), 1);
      const Hits hits = index.search({as_rows(rows.view()), 1, false, {{"votes", 3}}});
      for (size_t row = 0; row < 48; ++row) ASSERT_EQ(hits.ids.numbers.at(row), row) << spec;
    }
  }
}

std::vector<uint32_t> rows_of_tree(const Forest& forest, size_t tree, RowRange range) {
  std::vector<uint32_t> rows;
  for (size_t i = tree * forest.rows + range.begin; i < tree * forest.rows + range.end; ++i) {
    rows.push_back(forest.leaves.empty() ? forest.short_leaves[i] : forest.leaves[i]);
  }
  return rows;
}

TEST(Mrpt, EachTreeHoldsEveryRowOnceInTheLeafThatItsOwnQueryReaches) {
  Matrix rows = normal_rows(1001, 100, 1);
  // Some directions meet only coordinates that never vary, and must be drawn again.
  for (size_t row = 0; row < rows.rows(); ++row) std::fill_n(rows.row(row), 70, 1e6F);
  const TestIndex index("MRPT20x40", as_rows(rows.view()));
  const Member& member = only_member(index);
  const Forest forest(forest_shape_of(*index.model.tree()), *member.segment);
  EXPECT_EQ(forest.directions.size(), 20 * 5U);
  EXPECT_NEAR(static_cast<double>(forest.directions.entries.size()) / 100, 10, 1);
  const Matrix stored = stored_rows(member);
  Ballot ballot(forest, member, stored.view());
  for (uint32_t row = 0; row < 1001; ++row) {
    ballot.route(row);
    for (const RowRange leaf : ballot.leaves()) ASSERT_LE(leaf.end - leaf.begin - 31, 1U);
    ASSERT_EQ(std::ranges::count(ballot.with_votes(20, 0), row), 1) << row;
  }
  for (size_t tree = 0; tree < 20; ++tree) {
    const std::vector<uint32_t> all = rows_of_tree(forest, tree, member.all_rows());
    EXPECT_EQ(std::set(all.begin(), all.end()).size(), 1001U);
  }
}

TEST(Mrpt, ElectsTheRowsThatAPlainCountGives) {
  // Counters and row numbers of both widths, and both ways to clear the counters.
  const std::pair<const char*, size_t> cases[] = {
      {"MRPT12x32", 500}, {"MRPT260x16", 60}, {"MRPT2x512", 66000}};
  for (const auto& [spec, count] : cases) {
    const Matrix rows = normal_rows(count, 3, 1);
    const TestIndex index(spec, as_rows(rows.view()));
    const SegmentSet set = hiding(index, [](uint64_t id) { return id % 5 == 0; });
    const Member& member = set.members()[0];
    const Forest forest(forest_shape_of(*index.model.tree()), *member.segment);
    Ballot ballot(forest, member, rows.view());
    for (size_t query = 0; query < 3; ++query) {
      ballot.route(query);
      std::map<uint32_t, size_t> votes;
      for (size_t tree = 0; tree < forest.trees; ++tree) {
        for (const uint32_t row : rows_of_tree(forest, tree, ballot.leaves()[tree])) {
          if (!member.hides(row)) ++votes[row];
        }
      }
      std::vector<size_t> falling;
      falling.reserve(votes.size());
      for (const auto& [row, each] : votes) falling.push_back(each);
      std::ranges::sort(falling, std::greater());
      const auto expect_top = [&](std::span<const uint32_t> elected, size_t size) {
        ASSERT_EQ(std::set(elected.begin(), elected.end()).size(), size);
        std::vector<size_t> found;
        for (const uint32_t row : elected) found.push_back(votes.at(row));
        std::ranges::sort(found, std::greater());
        ASSERT_TRUE(std::ranges::equal(found, std::span(falling).first(size)));
      };
      const auto reaching = [&](size_t least) {
        return std::ranges::count_if(falling, [&](size_t each) { return each >= least; });
      };
      for (const size_t least : {size_t{1}, size_t{2}, forest.trees / 2, forest.trees}) {
        expect_top(ballot.with_votes(least, 0), reaching(least));
      }
      for (const size_t wanted : {size_t{1}, size_t{20}, votes.size()}) {
        expect_top(ballot.most_voted(wanted), wanted);
        expect_top(ballot.with_votes(forest.trees, wanted), reaching(falling[wanted - 1]));
      }
      EXPECT_TRUE(ballot.most_voted(votes.size() + 1).empty());
    }
  }
}

TEST(Mrpt, GivesKLiveRowsWhateverTheBatchAndRisesToAllTheNearest) {
  const TypedRows rows = clustered(1500, 24, ElementType::uint8, 1);
  const TypedRows queries = clustered(20, 24, ElementType::uint8, 2);
  for (const char* spec : {"MRPT24x32", "PCA12,MRPT24x32,SQ8,RFlat"}) {
    const TestIndex index(spec, rows.rows(), {.partitions = 2});
    ASSERT_EQ(index.segments.members().size(), 2U);
    for (const uint64_t kept : {1, 3, 100}) {
      const SegmentSet set = hiding(index, [&](uint64_t id) { return id % kept != 0; });
      const Hits exact = search_set(index, set, {queries.rows(), 10, true});
      const auto recall_of = [&](SearchParams params) {
        params["k_factor"] = 20;
        const Hits hits = search_set(index, set, {queries.rows(), 10, false, params}, 2);
        EXPECT_EQ(hits.offsets, exact.offsets);
        for (const uint64_t id : hits.ids.numbers) EXPECT_EQ(id % kept, 0U);
        const Hits alone =
            search_set(index, set, {queries.rows().slice(19, 20), 10, false, params});
        EXPECT_EQ(answer_to(alone, 0), answer_to(hits, 19));
        double found = 0;
        for (size_t i = 0; i < 200; ++i)
          found += hits.distances[i] <= exact.distances[i / 10 * 10 + 9];
        return found / 200;
      };
      recall_of({{"votes", 1000}});
      // As many rows drawn at random would give at most a quarter of the nearest.
      EXPECT_GT(recall_of({{"max_visits", 60}}), 0.6) << spec;
      EXPECT_EQ(recall_of(index.model.tree()->effort_ladder().back()), 1) << spec;
    }
  }
}

}  // namespace
}  // namespace nearfield::trees_test
