#include "descent/nn_descent.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/random.h"
#include "math/distances.h"
#include "methods/support.h"

namespace nearfield::methods {
namespace {

constexpr size_t kScoredRows = 2000;

const Context& all_threads() { return test_context(available_threads()); }

// Against a scan that shares no code with the join. A neighbour as near as the true k-th counts.
double recall_of(const NeighbourGraph& graph, const Rows& rows, size_t scored = kScoredRows) {
  std::vector<const uint8_t*> all(rows.count);
  for (size_t row = 0; row < rows.count; ++row) all[row] = rows.row(row);
  const std::vector<uint32_t> sample = Random(1).choose(scored, rows.count);
  std::vector<size_t> found(sample.size());
  all_threads().for_slices(sample.size(), 50, [&](size_t begin, size_t end) {
    std::vector<float> query(rows.dimension);
    std::vector<float> distances(rows.count);
    std::vector<float> best(graph.k);
    for (size_t i = begin; i < end; ++i) {
      widen(rows.slice(sample[i], sample[i] + 1), query.data());
      distance_kernel(Metric::l2, rows.type)(query.data(), rows.dimension, all.data(), rows.count,
                                             distances.data());
      distances[sample[i]] = kNoLimit;
      std::ranges::partial_sort_copy(distances, best);
      for (const uint32_t other : graph.neighbours.span().subspan(sample[i] * graph.k, graph.k)) {
        found[i] += distances[other] <= best.back() ? 1 : 0;
      }
    }
  });
  return std::accumulate(found.begin(), found.end(), 0.0) /
         static_cast<double>(sample.size() * graph.k);
}

// As in the paper, from a random start.
NeighbourGraph descend(const Rows& rows, size_t k, double sample_rate = 1) {
  return nn_descent(rows, Metric::l2,
                    {.k = k, .start = DescentStart::random, .sample_rate = sample_rate},
                    all_threads());
}

double evaluations_of(const NeighbourGraph& graph) {
  return static_cast<double>(graph.evaluations);
}

void check_table_7() {
  constexpr size_t kRows = 100'000;
  struct Line {
    size_t dimension;
    size_t k;
    double recall;
    double scan_rate;
  };
  for (const Line& paper :
       {Line{5, 6, 0.957, 0.007}, Line{10, 10, 0.950, 0.016}, Line{20, 20, 0.952, 0.0527}}) {
    Matrix points(kRows, paper.dimension);
    Random random(paper.dimension);
    for (float& value : points.values()) value = static_cast<float>(random.uniform());
    const NeighbourGraph graph = descend(as_rows(points.view()), paper.k);
    const std::string name = concat("NN-Descent: Table 7, D = ", paper.dimension);
    at_least(name + ", recall", recall_of(graph, as_rows(points.view())), paper.recall - 0.02);
    at_most(name + ", scan rate over the paper's",
            evaluations_of(graph) / (0.5 * kRows * (kRows - 1)) / paper.scan_rate, 1.2);
  }
}

void check_sampling(const Rows& fashion) {
  const NeighbourGraph full = descend(fashion, 20);
  const NeighbourGraph half = descend(fashion, 20, 0.5);
  at_most("NN-Descent: evaluations at a sample rate of 0.5, over those at 1",
          evaluations_of(half) / evaluations_of(full), 0.7);
  at_most("NN-Descent: recall lost at a sample rate of 0.5",
          recall_of(full, fashion, 500) - recall_of(half, fashion, 500), 0.03);
}

void check_growth(const Rows& sift) {
  const NeighbourGraph middle = descend(sift.slice(0, 100'000), 20);
  const double small = evaluations_of(descend(sift.slice(0, 25'000), 20));
  const double large = evaluations_of(descend(sift.slice(0, 400'000), 20));
  const auto slope = [](double ratio) { return std::log(ratio) / std::log(4); };
  at_most("NN-Descent: exponent of evaluations, 25k to 100k rows",
          slope(evaluations_of(middle) / small), 1.3);
  at_most("NN-Descent: exponent of evaluations, 100k to 400k rows",
          slope(large / evaluations_of(middle)), 1.3);

  // `npm run bench:knn-graph` compares the MapReduce form with the last of these.
  const Rows rows = sift.slice(0, 100'000);
  report("NN-Descent: recall on 100k rows, from a random start", recall_of(middle, rows));
  report("NN-Descent: recall on 100k rows, from cells",
         recall_of(nn_descent(rows, Metric::l2, {}, all_threads()), rows));
}

}  // namespace

void check_nn_descent(const Dataset& sift, const Dataset& fashion) {
  check_table_7();
  check_sampling(fashion.base());
  check_growth(sift.base());
}

}  // namespace nearfield::methods
