// KTree: what its bounds and summaries save. MRPT: what voting and sparse directions are worth.
#include <unistd.h>

#include <filesystem>
#include <fstream>
#include <map>

#include "base/random.h"
#include "math/distances.h"
#include "methods/exam.h"
#include "methods/support.h"
#include "tree/ktree.h"
#include "tree/ktree_search.h"
#include "tree/mrpt.h"
#include "tree/mrpt_ballot.h"

namespace nearfield::methods {
namespace {

constexpr size_t kTreeQueries = 100;
constexpr size_t kSampledRows = 100000;

TestIndex build_of(const std::string& spec, const Rows& rows, Metric metric = Metric::l2) {
  return {spec, rows, {.metric = metric, .threads = available_threads()}};
}

// In all, for the nearest row of each query.
KTreeSearch::Work work_of(const TestIndex& index, const Rows& queries) {
  const Metric metric = index.model.space().metric();
  KTreeSearch search(ktree_shape_of(*index.model.tree()), index.segments.members()[0], metric, 1);
  const Matrix points = checked_floats(queries, metric, 0);
  for (size_t query = 0; query < points.rows(); ++query) {
    search.run(points.row(query), kNoLimit, [](Candidates /*rows*/) {});
  }
  return search.work();
}

double share(size_t part, size_t whole) {
  return static_cast<double>(part) / static_cast<double>(whole);
}

double share_of_leaves(const TestIndex& index, const Rows& queries) {
  const KTreeNodes nodes(ktree_shape_of(*index.model.tree()), *index.segments.members()[0].segment);
  return share(work_of(index, queries).leaves, queries.count << nodes.depth);
}

// One query at a time, from a file in the page cache.
double milliseconds_from_file(const TestIndex& index, const Rows& queries) {
  const auto path = std::filesystem::temp_directory_path() / concat("nearfield-tree-", getpid());
  std::ofstream(path, std::ios::binary) << as_text(index.segment_files[0]);
  SegmentSet set;
  set.add(Segment::map(path, index.model.segment_shape()), {});
  std::filesystem::remove(path);
  search(index.model, set, {queries.slice(0, 1), 1}, test_context());
  const double start = cpu_seconds();
  for (size_t query = 0; query < queries.count; ++query) {
    search(index.model, set, {queries.slice(query, query + 1), 1}, test_context());
  }
  return 1000 * (cpu_seconds() - start) / static_cast<double>(queries.count);
}

void check_exactness(const std::string& name, const TestIndex& tree, const Rows& base,
                     const Rows& held_out) {
  Matrix noisy(kTreeQueries / 4, base.dimension);
  widen(base.slice(0, noisy.rows()), noisy.row(0));
  const float deviation =
      std::sqrt(mean_squared_norm(noisy.view()) / static_cast<float>(base.dimension)) / 10;
  Random random(1);
  for (float& value : noisy.values()) value += deviation * random.normal();
  const TestIndex flat = build_of("Flat", base, tree.model.space().metric());
  double unlike = 0;
  for (const Rows& queries : {held_out.slice(0, noisy.rows()), as_rows(noisy.view())}) {
    for (const size_t k : {1, 10, 100}) {
      const Hits found = tree.search({queries, k});
      const Hits expected = flat.search({queries, k});
      unlike += found.ids.numbers != expected.ids.numbers || found.distances != expected.distances;
    }
  }
  at_most(concat("KTree, ", name, ": batches unlike a scan's, at k = 1, 10 and 100"), unlike, 0);
}

void check_ablations(const Dataset& fashion) {
  const Rows queries = fashion.queries().slice(0, kTreeQueries);
  const size_t all_bytes = queries.count * fashion.base().count * queries.row_bytes();
  std::map<std::string, KTreeSearch::Work> works;
  for (const std::string spec : {"KTree", "KTree_NoKernel", "KTree_NoPCA", "KTree_NoDFT"}) {
    const TestIndex index = fashion.build(spec);
    if (spec == "KTree") check_exactness("fashion-mnist", index, fashion.base(), queries);
    const KTreeSearch::Work work = works[spec] = work_of(index, queries);
    const std::string name = spec + ", fashion-mnist: ";
    report(name + "leaves opened, of 64", share(work.leaves, queries.count));
    report(name + "share of the vectors' bytes read", share(work.bytes_read, all_bytes));
    report(name + "ms a query", milliseconds_from_file(index, queries));
  }
  report("Flat, fashion-mnist: ms a query", milliseconds_from_file(fashion.build("Flat"), queries));
  at_least("KTree, fashion-mnist: share of the opened leaves' rows that the DFT rules out",
           1 - share(works["KTree"].measured_rows, works["KTree"].rows), 0.2);
  at_most("KTree, fashion-mnist: leaves opened ÷ KTree_NoPCA's",
          share(works["KTree"].leaves, works["KTree_NoPCA"].leaves), 1);
}

void check_line() {
  constexpr size_t kRows = 256000;
  Matrix rows = normal_rows(kRows + kTreeQueries, 128, 1);
  Random random(2);
  std::vector<float> line(rows.columns());
  for (float& value : line) value = 0.5F + static_cast<float>(random.uniform());
  for (size_t row = 0; row < rows.rows(); ++row) {
    const float along = random.normal();
    for (size_t i = 0; i < line.size(); ++i) {
      rows.row(row)[i] = along * line[i] + 0.01F * rows.row(row)[i];
    }
  }
  const Rows all = as_rows(rows.view());
  at_most("KTree, 256,000 rows along a line: share of leaves opened",
          share_of_leaves(build_of("KTree", all.slice(0, kRows)), all.slice(kRows, all.count)),
          0.1);
}

Matrix with_shuffled_columns(MatrixView rows) {
  const std::vector<uint32_t> columns = Random(1).choose(rows.columns, rows.columns);
  return transpose(pick_rows(transpose(rows).view(), columns).view());
}

void check_glove(const std::string& folder) {
  const Matrix all = read_floats(folder + "/base.fvecs");
  const Matrix all_queries = read_floats(folder + "/query.fvecs");
  const MatrixView base = all.view().slice(0, kSampledRows);
  const MatrixView queries = all_queries.view().slice(0, kTreeQueries);
  const TestIndex index = build_of("KTree", as_rows(base), Metric::cosine);
  check_exactness("100,000 rows of glove", index, as_rows(base), as_rows(queries));
  const double opened = share_of_leaves(index, as_rows(queries));
  const double shuffled = share_of_leaves(
      build_of("KTree", as_rows(with_shuffled_columns(base).view()), Metric::cosine),
      as_rows(with_shuffled_columns(queries).view()));
  report("KTree, 100,000 rows of glove: share of leaves opened", opened);
  at_most("KTree, those: change in that when the columns are shuffled",
          std::fabs(shuffled / opened - 1), 0.05);
}

Forest forest_of(const TestIndex& index) {
  return {forest_shape_of(*index.model.tree()), *index.segments.members()[0].segment};
}

double mean_candidates(const TestIndex& index, const Rows& queries, size_t votes) {
  const Forest forest = forest_of(index);
  const Matrix points = checked_floats(queries, Metric::l2, 0);
  Ballot ballot(forest, index.segments.members()[0], points.view());
  size_t candidates = 0;
  for (size_t query = 0; query < queries.count; ++query) {
    ballot.route(query);
    candidates += ballot.with_votes(votes, Exam::kNeighbours).size();
  }
  return share(candidates, queries.count);
}

SearchParams votes_of(size_t votes) { return {{"votes", static_cast<double>(votes)}}; }

// Of the settings that reach a recall of 0.9.
struct BestSetting {
  double distances = INFINITY;
  double queries_per_second = 0;

  void offer(const TestIndex& index, const Exam& exam, const Rows& queries, size_t votes) {
    distances = std::min(distances, mean_candidates(index, queries, votes));
    queries_per_second =
        std::max(queries_per_second, exam.queries_per_second(index, votes_of(votes), 1));
  }
};

void check_voting(const std::string& name, const Rows& base, const Rows& queries, bool is_timed) {
  const Exam exam(base, queries, Metric::l2);
  BestSetting unions;
  BestSetting voted;
  for (const size_t trees : {32, 64, 128, 256}) {
    for (const size_t leaf_rows : {64, 256, 1024}) {
      const TestIndex index = build_of(concat("MRPT", trees, "x", leaf_rows), base);
      size_t votes = 10;
      while (votes > 0 && exam.recall(index, votes_of(votes)) < 0.9) --votes;
      if (votes >= 2) voted.offer(index, exam, queries, votes);
      // One vote costs more than it needs to where three would do.
      if (votes == 1 || votes == 2) unions.offer(index, exam, queries, 1);
    }
  }
  const std::string label = concat("MRPT, ", name, ", recall 0.9: ");
  at_most(label + "distances with voting ÷ without", voted.distances / unions.distances, 0.5);
  const double gain = voted.queries_per_second / unions.queries_per_second;
  if (!is_timed) return report(label + "queries/s with voting ÷ without", gain);
  at_least(label + "queries/s with voting ÷ without", gain, 1.5);
  at_least(label + "lone queries/s ÷ Flat's",
           voted.queries_per_second / Exam(base, queries.slice(0, 20), Metric::l2)
                                          .queries_per_second(build_of("Flat", base), {}, 1),
           5);
}

void check_sparsity(const Dataset& fashion) {
  const Exam exam(fashion.base(), fashion.queries().slice(0, 500), Metric::l2);
  const TestIndex sparse = fashion.build("MRPT64");
  const TestIndex dense = fashion.build("MRPT64_Dense");
  at_most("MRPT64, fashion-mnist, 3 votes: recall less than MRPT64_Dense's by",
          exam.recall(dense, votes_of(3)) - exam.recall(sparse, votes_of(3)), 0.05);
  at_most("MRPT64, fashion-mnist: multiplies of a projection ÷ MRPT64_Dense's",
          share(forest_of(sparse).directions.entries.size(),
                forest_of(dense).directions.entries.size()),
          0.1);
}

}  // namespace

void check_ktree(const Dataset& sift, const Dataset& fashion, const std::string& glove_folder) {
  check_ablations(fashion);
  check_line();
  check_glove(glove_folder);
  const TestIndex index = sift.build("KTree");
  check_exactness("photo-sift", index, sift.base(), sift.queries());
  report("KTree, photo-sift: share of leaves opened",
         share_of_leaves(index, sift.queries().slice(0, kTreeQueries)));
}

void check_mrpt(const Dataset& sift, const Dataset& fashion) {
  check_sparsity(fashion);
  check_voting("fashion-mnist", fashion.base(), fashion.queries().slice(0, 2 * kTreeQueries), true);
  check_voting("100,000 rows of photo-sift", sift.base().slice(0, kSampledRows),
               sift.queries().slice(0, 2 * kTreeQueries), false);
}

}  // namespace nearfield::methods
