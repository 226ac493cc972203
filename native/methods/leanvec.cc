// LeanVec: what a projection keeps, with and without a sample of queries, and a graph on it.
#include <algorithm>
#include <cmath>

#include "math/orthogonal.h"
#include "math/products.h"
#include "methods/exam.h"
#include "methods/support.h"
#include "train/query_projection.h"

namespace nearfield::methods {
namespace {

constexpr size_t kTestQueries = 1000;

void check_flat_scans(const Dataset& fashion, const Exam& exam) {
  // A shortlist of just k rows has the recall of the codes alone.
  const TestIndex lean = fashion.build("LeanVec96,LVQ8,RFlat");
  const double before = exam.recall(lean, {{"k_factor", 1}});
  at_least("LeanVec96,LVQ8: recall after reranking 50", exam.recall(lean, {{"k_factor", 5}}), 0.98);
  report("LeanVec96,LVQ8: recall before reranking", before);
  at_least("LeanVec96,LVQ8: that, less a random projection's",
           before - exam.recall(fashion.build("RR96,LVQ8")), 0.05);
  for (const char* spec : {"PCA96,LVQ4", "LeanVec96,LVQ4", "LeanVec96,LVQ4x8"}) {
    report(concat(spec, ": recall"), exam.recall(fashion.build(spec)));
  }
}

// Turned at random, with coordinate i then weighted by i^-1/2.
Matrix shifted(const Matrix& queries) {
  Random random(1);
  const size_t dimension = queries.columns();
  Matrix turn = random_orthonormal(dimension, dimension, random, test_context());
  for (size_t i = 0; i < turn.values().size(); ++i) {
    const size_t coordinate = 1 + i / dimension;
    turn.values()[i] /= std::sqrt(static_cast<float>(coordinate));
  }
  return multiply_rows(queries.view(), turn.view(), test_context());
}

// The mean squared error of inner products, but for a factor that no model changes.
double loss_of(const Model& model, const Matrix& base, MatrixView queries) {
  Matrix rows = copy_of(base.view());
  model.space().centre(rows);
  const Matrix query_moments = second_moments(queries, test_context());
  const Matrix row_moments = second_moments(rows.view(), test_context());
  Matrix axes = identity(rows.columns(), rows.columns());
  const ProjectionSide a = {transpose(model.transform_queries(axes.view()).view()),
                            query_moments.view()};
  const ProjectionSide b = {transpose(model.transform_rows(std::move(axes)).view()),
                            row_moments.view()};
  return projection_loss(a, b, test_context());
}

// Trains on some of the queries, and measures on the others.
void check_solvers(const Matrix& base, const Matrix& queries, Metric metric, bool are_shifted) {
  const Rows rows = as_rows(base.view());
  const MatrixView unseen = queries.view().slice(0, kTestQueries);
  const BuildOptions options = {
      .metric = metric,
      .training_queries = as_rows(queries.view().slice(kTestQueries, queries.rows()))};
  const Exam exam(rows, as_rows(unseen), metric);
  const std::string setting =
      concat(metric == Metric::ip ? ", ip" : ", cosine", are_shifted ? ", shifted" : "");

  const TestIndex pca("PCAR96,LVQ8", rows, options);
  const double pca_recall = exam.recall(pca);
  report("PCAR96" + setting + ": recall", pca_recall);
  for (const std::string name : {"LeanVec96_Eigen", "LeanVec96_FW"}) {
    const TestIndex index(name + ",LVQ8", rows, options);
    if (metric == Metric::ip) {
      at_most(name + setting + ": loss over PCA's",
              loss_of(index.model, base, unseen) / loss_of(pca.model, base, unseen),
              are_shifted ? 0.9 : 1.02);
    }
    if (metric == Metric::ip && are_shifted) {
      at_least(name + setting + ": recall", exam.recall(index), pca_recall);
    } else {
      report(name + setting + ": recall", exam.recall(index));
    }
  }
  if (metric != Metric::ip) {
    report("LeanVec96" + setting + ": recall", exam.recall({"LeanVec96,LVQ8", rows, options}));
    report("LeanVec96 without queries" + setting + ": recall",
           exam.recall({"LeanVec96,LVQ8", rows, {.metric = metric}}));
  }
  if (!are_shifted) return;
  // A graph links rows by B on both sides, and is then walked with A.
  const TestIndex graph("LeanVec96_FW,HNSW32,LVQ8", rows, options);
  report("LeanVec96_FW,HNSW32" + setting + ": recall at ef 128",
         exam.recall(graph, {{"ef_search", 128}}));
}

// The refiner, if there is one, gets the whole window.
SearchParams window_of(size_t width) {
  return {{"ef_search", width}, {"k_factor", static_cast<double>(width) / Exam::kNeighbours}};
}

struct GraphFigures {
  TestIndex index;
  double build_seconds;
  // The narrowest with recall 0.95.
  size_t window;
  double queries_per_second;
};

GraphFigures measure_graph(const Dataset& fashion, const Exam& exam, const std::string& spec) {
  const double start = cpu_seconds();
  GraphFigures figures = {{spec, fashion.base()}, cpu_seconds() - start, Exam::kNeighbours, 0};
  while (figures.window < 1000 && exam.recall(figures.index, window_of(figures.window)) < 0.95) {
    figures.window += 1 + figures.window / 16;
  }
  figures.queries_per_second = exam.queries_per_second(figures.index, window_of(figures.window));
  report(spec + ": CPU seconds to train and build", figures.build_seconds);
  report(spec + ": window for recall 0.95", static_cast<double>(figures.window));
  report(spec + ": queries a second there", figures.queries_per_second);
  return figures;
}

void check_graphs(const Dataset& fashion, const Exam& exam) {
  const GraphFigures lean = measure_graph(fashion, exam, "LeanVec96,HNSW32,LVQ8,RFlat");
  const GraphFigures full = measure_graph(fashion, exam, "HNSW32,SQfp16");
  measure_graph(fashion, exam, "HNSW32,LVQ8");
  const auto recall_lost = [&](size_t width) {
    return exam.recall(full.index, window_of(width)) - exam.recall(lean.index, window_of(width));
  };
  // 50 is the paper's shortlist.
  at_most("LeanVec graph: recall below FP16's at window 50", recall_lost(50), 0.01);
  report("LeanVec graph: recall below FP16's at its own window", recall_lost(lean.window));
  at_least("LeanVec graph: speed of building over FP16's", full.build_seconds / lean.build_seconds,
           1.5);
  at_least("LeanVec graph: speed at recall 0.95 over FP16's",
           lean.queries_per_second / full.queries_per_second, 1.5);
}

}  // namespace

void check_leanvec(const Dataset& fashion, const std::string& sentences_folder) {
  const Matrix base = read_floats(sentences_folder + "/base.fvecs");
  const Matrix queries = read_floats(sentences_folder + "/query.fvecs");
  const Exam exam(fashion.base(), fashion.queries().slice(0, 2 * kTestQueries), Metric::l2);
  check_flat_scans(fashion, exam);
  for (const Metric metric : {Metric::ip, Metric::cosine}) {
    check_solvers(base, shifted(queries), metric, true);
    check_solvers(base, queries, metric, false);
  }
  check_graphs(fashion, exam);
}

}  // namespace nearfield::methods
