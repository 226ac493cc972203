// VAQ: that pruning loses nothing, what uneven bits are worth, and a partial visit.
#include "index/distortion.h"
#include "methods/exam.h"
#include "methods/support.h"
#include "testing/vaq_scans.h"

namespace nearfield::methods {
namespace {

constexpr size_t kTop = 100;
constexpr size_t kVaqSubspaces = 32;

// The share of the queries whose hits are not the first of a sum of all lookups for every row.
double share_unlike_plain_scan(const TestIndex& index, const Rows& queries) {
  const Hits hits = index.search({queries, kTop, false, {}});
  const Matrix centred = index.model.space().prepare(queries, 0).centred;
  const SearchParams params;
  const auto meter = index.model.codec().meter({centred.view(), Metric::l2, params});
  const Member& member = index.segments.members().front();
  const std::vector<uint32_t> rows = member.list_live(member.all_rows());
  meter->read(member.segment->columns());
  std::vector<float> scores(rows.size() + kStoreSlack);
  double unlike = 0;
  for (size_t query = 0; query < queries.count; ++query) {
    meter->start(query);
    meter->measure(rows, scores.data());
    std::partial_sort(scores.data(), &scores[kTop], &scores[rows.size()]);
    unlike += std::equal(scores.data(), &scores[kTop], &hits.distances[query * kTop]) ? 0 : 1;
  }
  return unlike / static_cast<double>(queries.count);
}

void check_pruning(const std::string& set, const Dataset& data, const TestIndex& index,
                   double least_saved) {
  const std::string name = concat(index.model.spec(), ", ", set, ": ");
  const Rows queries = data.queries().slice(0, 50);
  at_most(name + "share of queries unlike a plain scan", share_unlike_plain_scan(index, queries),
          0);
  const VaqScanner::Work work = work_of_scan(index, queries, kTop, {});
  const auto all = static_cast<double>(queries.count * data.base().count * kVaqSubspaces);
  const double in_windows = static_cast<double>(work.rows_in_windows * kVaqSubspaces) / all;
  const double made = static_cast<double>(work.lookups) / all;
  at_least(name + "share of lookups that windows save", 1 - in_windows, 0.001);
  at_least(name + "share that abandoning saves", in_windows - made, 0.001);
  at_least(name + "share that both save", 1 - made, least_saved);
}

void check_partial_visit(const Dataset& sift, const TestIndex& index) {
  const Rows queries = sift.queries().slice(0, 200);
  const Hits truth = index.search({queries, kTop, true, {}});
  const auto measure = [&](const TestIndex& searched, const SearchParams& params) {
    const double start = cpu_seconds();
    const Hits hits = searched.search({queries, kTop, false, params});
    const double milliseconds = 1000 * (cpu_seconds() - start) / static_cast<double>(queries.count);
    double found = 0;
    for (size_t i = 0; i < hits.ids.numbers.size(); ++i) {
      const auto nearest = std::span(truth.ids.numbers).subspan(i / kTop * kTop, kTop);
      found += static_cast<double>(std::ranges::count(nearest, hits.ids.numbers[i]));
    }
    return std::pair(found / static_cast<double>(truth.ids.numbers.size()), milliseconds);
  };
  const SearchParams quarter = {{"visit_share", 0.25}};
  const auto [full_recall, full_time] = measure(index, {});
  const auto [recall, time] = measure(index, quarter);
  report("VAQ32, photo-sift: recall of the top 100", full_recall);
  report("VAQ32, photo-sift: ms a query", full_time);
  at_least("VAQ32, a quarter of the clusters: share of that recall", recall / full_recall, 0.98);
  at_most("VAQ32, a quarter of the clusters: share of a plain scan's lookups",
          static_cast<double>(work_of_scan(index, queries, kTop, quarter).lookups) /
              static_cast<double>(queries.count * sift.base().count * kVaqSubspaces),
          0.25);
  report("VAQ32, a quarter of the clusters: ms a query", time);

  const TestIndex rival = sift.build("IVF1024,PQ32");
  for (size_t nprobe = 8;; nprobe *= 2) {
    const auto [its_recall, its_time] = measure(rival, {{"nprobe", nprobe}});
    if (its_recall < recall && nprobe < 256) continue;
    report(concat("IVF1024,PQ32, nprobe ", nprobe, ": recall of the top 100"), its_recall);
    report(concat("IVF1024,PQ32, nprobe ", nprobe, ": ms a query"), its_time);
    return;
  }
}

struct Budget {
  std::string set;
  size_t subspaces;
  std::string opq;
  bool must_win;
};

// The queries are the rows that are held out.
void check_bits(const Budget& budget, const Rows& base, const Rows& unseen, Metric metric) {
  Matrix rows = checked_floats(base, metric, 0);
  Matrix queries = checked_floats(unseen.slice(0, 1000), metric, 0);
  const std::vector<float> mean = column_means(rows.view());
  subtract_from_rows(rows, mean.data());
  subtract_from_rows(queries, mean.data());
  const Exam exam(as_rows(rows.view()), as_rows(queries.view()), Metric::l2);

  const auto measure = [&](VaqShape::Allocator allocator) {
    const VaqShape shape = {rows.columns(), 4 * budget.subspaces, budget.subspaces,
                            VaqShape::Widths::equal, allocator};
    VaqQuantizer quantizer(shape);
    quantizer.train(rows.view(), 1, test_context());
    const auto round_trip = [&](const Matrix& given) {
      Matrix decoded = quantizer.project(given.view());
      std::vector<uint8_t> codes(given.rows() * shape.code_bytes());
      quantizer.encode(decoded.view(), codes.data(), shape.code_bytes());
      std::vector<float> projected(given.columns());
      for (size_t row = 0; row < given.rows(); ++row) {
        quantizer.decode(&codes[row * shape.code_bytes()], projected.data());
        quantizer.project_back(projected.data(), decoded.row(row));
      }
      return decoded;
    };
    const double error = plain_distance(Metric::l2, queries.row(0), round_trip(queries).row(0),
                                        queries.values().size());
    return std::pair(error / 1000,
                     exam.recall(TestIndex("Flat", as_rows(round_trip(rows).view()))));
  };
  const std::string name = concat("VAQ, ", 4 * budget.subspaces, " bits, ", budget.set, ", ");
  const auto [even_error, even_recall] = measure(VaqShape::Allocator::uniform);
  report(name + "even bits: recall", even_recall);
  for (const auto& [label, allocator] : {std::pair("greedy", VaqShape::Allocator::greedy),
                                         std::pair("program", VaqShape::Allocator::program)}) {
    const auto [error, recall] = measure(allocator);
    const std::string errors = concat(name, label, ": error over that of even bits");
    const std::string recalls = concat(name, label, ": recall");
    budget.must_win ? at_most(errors, error / even_error, 0.9) : report(errors, error / even_error);
    budget.must_win ? at_least(recalls, recall, even_recall) : report(recalls, recall);
  }
  const TestIndex opq(budget.opq, as_rows(rows.view()));
  report(concat(budget.opq, ", ", budget.set, ": error over that of even bits"),
         distortion(opq.model, as_rows(queries.view()), test_context()) / even_error);
  report(concat(budget.opq, ", ", budget.set, ": recall"), exam.recall(opq));
}

}  // namespace

void check_vaq(const Dataset& sift, const Dataset& fashion, const std::string& glove_folder) {
  const TestIndex index = sift.build("VAQ32");
  check_pruning("photo-sift", sift, index, 0);
  check_partial_visit(sift, index);
  check_pruning("photo-sift", sift, sift.build("VAQ32x32_8"), 0);
  for (const char* spec : {"VAQ32", "VAQ32x32_8"}) {
    check_pruning("fashion-mnist", fashion, fashion.build(spec), 0.4);
  }

  check_bits({"100k of photo-sift", 32, "OPQ16,PQ16", true}, sift.base().slice(0, 100000),
             sift.queries(), Metric::l2);
  check_bits({"fashion-mnist", 49, "OPQ25_200,PQ25", true}, fashion.base(), fashion.queries(),
             Metric::l2);
  const Matrix words = read_floats(glove_folder + "/base.fvecs");
  const Matrix asked = read_floats(glove_folder + "/query.fvecs");
  check_bits({"100k of glove", 20, "OPQ10,PQ10", false}, as_rows(words.view()).slice(0, 100000),
             as_rows(asked.view()), Metric::cosine);
}

}  // namespace nearfield::methods
