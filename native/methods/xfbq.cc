// XFBQ: how few rows a margin refines, what the scale is worth, and the speed of a lone query.
#include "codec/xfbq.h"

#include <cstring>
#include <numeric>

#include "codec/table_codec.h"
#include "kernels/family.h"
#include "kernels/xfbq.h"
#include "math/butterfly.h"
#include "methods/exam.h"
#include "methods/support.h"
#include "scan/margin.h"

namespace nearfield::methods {
namespace {

constexpr size_t kAskedQueries = 300;
constexpr double kWantedRecall = 0.99;

struct CosineSet {
  CosineSet(std::string set_name, const Rows& rows, const Rows& all_queries)
      : name(std::move(set_name)),
        base(rows),
        queries(all_queries.slice(0, kAskedQueries)),
        exam(base, queries, Metric::cosine) {}

  TestIndex build(const std::string& spec) const {
    return {spec, base, {.metric = Metric::cosine}};
  }

  std::string name;
  Rows base;
  Rows queries;
  Exam exam;
};

// The mean share of the rows of a flat index that lie within the margin.
double refined_share(const CosineSet& set, const TestIndex& index, double margin) {
  const auto& codec = dynamic_cast<const TableCodec&>(index.model.codec());
  const Member& member = index.segments.members()[0];
  const Columns& columns = member.segment->columns();
  const Space& space = index.model.space();
  const Matrix queries = space.prepare(set.queries, 0).centred;
  std::vector<uint8_t> entries(codec.bytes_per_query());
  std::vector<float> scratch(entries.size());
  SurvivorSpace survivors(set.base.count);
  size_t refined = 0;
  for (size_t query = 0; query < queries.rows(); ++query) {
    const Table table =
        codec.make_scaled_table(queries.row(query), -2, scratch.data(), entries.data()).table;
    Survivors all = survivors.slot(0, kNoLimit);
    codec.kernel()({columns.codes, columns.layout.code_bytes, columns.terms}, member.all_rows(),
                   &table, &all, 1);
    Candidates rows = {all.scores, all.rows, all.count};
    keep_within_margin(rows, Exam::kNeighbours, space.from_distance(static_cast<float>(margin), 0));
    refined += rows.size;
  }
  return static_cast<double>(refined) / static_cast<double>(queries.rows() * set.base.count);
}

// Returns the least margin, in steps of 0.005, that has the wanted recall.
double check_margin(const CosineSet& set, const TestIndex& index) {
  double margin = 0;
  double recall = set.exam.recall(index, {{"margin", margin}});
  report("XFBQ, " + set.name + ": recall without a margin", recall);
  for (int step = 1; step <= 20 && recall < kWantedRecall; ++step) {
    margin = 0.005 * step;
    recall = set.exam.recall(index, {{"margin", margin}});
  }
  at_most("XFBQ, " + set.name + ": margin", margin, 0.1);
  at_least("XFBQ, " + set.name + ": recall there", recall, kWantedRecall);
  at_most("XFBQ, " + set.name + ": share of rows refined", refined_share(set, index, margin), 0.01);
  return margin;
}

Matrix rotated_directions(const Rows& rows) {
  Matrix directions = checked_floats(rows, Metric::cosine, 0);
  const Butterfly rotation(rows.dimension, 1);
  for (size_t row = 0; row < rows.count; ++row) rotation.rotate(directions.row(row));
  return directions;
}

// As the paper has it: unit vectors that are not centred, one scale for both sides, and H alone.
double recall_at_scale(const CosineSet& set, const Matrix& base, float scale) {
  const XfbqGrid grid = {base.columns(), 3, scale};
  const XfbqGrid query_grid = {base.columns(), 4, scale};
  const size_t bytes = grid.code_bytes();
  std::vector<uint8_t> codes(base.rows() * bytes);
  for (size_t row = 0; row < base.rows(); ++row) grid.encode(base.row(row), &codes[row * bytes]);
  const XfbqTableHead head = {3, 4, static_cast<uint32_t>(grid.plane_bytes())};
  std::vector<uint8_t> entries(sizeof head + query_grid.code_bytes());
  std::memcpy(entries.data(), &head, sizeof head);

  const Matrix queries = rotated_directions(set.queries);
  std::vector<float> scores(base.rows() + kStoreSlack);
  std::vector<uint32_t> ids(scores.size());
  size_t found = 0;
  for (size_t query = 0; query < queries.rows(); ++query) {
    query_grid.encode(queries.row(query), &entries[sizeof head]);
    std::iota(ids.begin(), ids.end(), 0);
    family<XfbqKernels>().products(reinterpret_cast<const int8_t*>(entries.data()), 0,
                                   {codes.data(), bytes, bytes}, ids.data(), base.rows(),
                                   scores.data());
    for (float& score : scores) score = -score;
    Candidates rows = {scores.data(), ids.data(), base.rows()};
    keep_within_margin(rows, Exam::kNeighbours, 0);
    for (const uint64_t id : set.exam.nearest(query)) {
      found += std::count(rows.positions, rows.positions + rows.size, id);
    }
  }
  return static_cast<double>(found) / (kAskedQueries * Exam::kNeighbours);
}

void check_scale(const CosineSet& set) {
  const Matrix base = rotated_directions(set.base);
  const float scale = XfbqGrid::fit_scale(spread_sample(base.view(), 4096).values());
  const double fitted = recall_at_scale(set, base, scale);
  report("XFBQ, " + set.name + ": fitted scale", scale);
  report("XFBQ, " + set.name + ": recall of H alone at that scale", fitted);
  at_least("XFBQ, " + set.name + ": that, less the recall at scale 1",
           fitted - recall_at_scale(set, base, 1), 0.1);
}

void check_speed(const CosineSet& set, const TestIndex& index, double margin) {
  const Exam exam(set.base, set.queries.slice(0, 64), Metric::cosine);
  const auto report_speeds = [&](const TestIndex& timed, const SearchParams& params) {
    const std::string name = concat(timed.model.spec(), ", ", set.name, ": queries a second");
    const double alone = exam.queries_per_second(timed, params, 1);
    report(name + ", one at a time", alone);
    report(name + ", 64 at a time", exam.queries_per_second(timed, params));
    return alone;
  };
  const double planes = report_speeds(index, {{"margin", margin}});
  const double floats = report_speeds(set.build("Flat"), {});
  at_least("XFBQ, " + set.name + ": speed of a lone query over Flat's", planes / floats, 2);
  const TestIndex bytes = set.build("SQ8,RFlat");
  report_speeds(bytes, {{"k_factor", 2}});
  report("SQ8,RFlat, " + set.name + ": recall there", set.exam.recall(bytes, {{"k_factor", 2}}));
}

}  // namespace

void check_xfbq(const Dataset& fashion, const std::string& datasets_folder) {
  for (const char* name : {"glove", "sentences-12k"}) {
    const Matrix base = read_floats(concat(datasets_folder, "/", name, "/base.fvecs"));
    const Matrix queries = read_floats(concat(datasets_folder, "/", name, "/query.fvecs"));
    const CosineSet set(name, as_rows(base.view()), as_rows(queries.view()));
    const double start = cpu_seconds();
    const TestIndex index = set.build("XFBQ,RFlat");
    report("XFBQ, " + set.name + ": CPU seconds to train and build", cpu_seconds() - start);
    check_speed(set, index, check_margin(set, index));
    check_scale(set);
  }
  const CosineSet pixels("fashion-mnist", fashion.base(), fashion.queries());
  check_margin(pixels, pixels.build("XFBQ,RFlat"));
}

}  // namespace nearfield::methods
