// SNN and group testing.
#include <algorithm>
#include <bit>
#include <cmath>

#include "base/random.h"
#include "math/distances.h"
#include "methods/exam.h"
#include "methods/support.h"
#include "testing/radius_cases.h"
#include "tree/group_testing.h"
#include "tree/snn_clustering.h"

namespace nearfield::methods {
namespace {

Matrix widened(const Rows& rows) { return checked_floats(rows, Metric::l2, 0); }

// By the mean and the deviation of each column of `rows`.
void z_score(Matrix& rows, Matrix& queries) {
  const std::vector<float> mean = column_means(rows.view());
  std::vector<double> squares(rows.columns());
  for (Matrix* matrix : {&rows, &queries}) subtract_from_rows(*matrix, mean.data());
  for (size_t i = 0; i < rows.values().size(); ++i) {
    squares[i % rows.columns()] += double{rows.values()[i]} * rows.values()[i];
  }
  for (double& sum : squares) sum = std::sqrt(sum / static_cast<double>(rows.rows()));
  for (Matrix* matrix : {&rows, &queries}) {
    for (size_t i = 0; i < matrix->values().size(); ++i) {
      matrix->values()[i] /= static_cast<float>(squares[i % rows.columns()]);
    }
  }
}

double mean_hits(const TestIndex& index, const Rows& queries, float radius) {
  return static_cast<double>(all_within(index, queries, radius).distances.size()) /
         static_cast<double>(queries.count);
}

void compare_with_paper(const std::string& name, double value, double paper, double tolerance) {
  report(name, value);
  at_most(concat(name, ", off the paper's ", paper, " by"), std::fabs(value / paper - 1),
          tolerance);
}

// Hits that a scan in doubles contradicts, by more than `tolerance` where it has the other answer.
double wrong_hits(const TestIndex& index, const Rows& rows, const Rows& queries,
                  std::span<const float> radii, double tolerance) {
  const Matrix asked = widened(queries);
  std::vector<float> row(rows.dimension);
  std::vector<double> truth(rows.count * queries.count);
  for (size_t id = 0; id < rows.count; ++id) {
    widen(rows.slice(id, id + 1), row.data());
    for (size_t query = 0; query < queries.count; ++query) {
      truth[query * rows.count + id] = plain_distance(index.model.space().metric(),
                                                      asked.row(query), row.data(), rows.dimension);
    }
  }
  double wrong = 0;
  for (const float radius : radii) {
    const Hits batch = all_within(index, queries, radius);
    for (size_t query = 0; query < queries.count; ++query) {
      const std::vector<uint64_t> ids =
          all_within(index, queries.slice(query, query + 1), radius).ids.numbers;
      const auto batched = std::span(batch.ids.numbers).first(batch.offsets[query + 1]);
      wrong += std::ranges::equal(ids, batched.subspan(batch.offsets[query])) ? 0 : 1;
      std::vector<bool> is_hit(rows.count);
      for (const uint64_t id : ids) is_hit[id] = true;
      for (size_t id = 0; id < rows.count; ++id) {
        const double beyond = truth[query * rows.count + id] - radius;
        wrong += (is_hit[id] ? beyond > tolerance : beyond <= -tolerance) ? 1 : 0;
      }
    }
  }
  return wrong;
}

// For lone queries, and for a batch.
void compare_with_scan(const std::string& name, const TestIndex& index, const TestIndex& flat,
                       const Rows& queries, float radius) {
  for (const size_t batch : {size_t{1}, queries.count}) {
    const size_t count = batch == 1 ? 20 : batch;
    const auto seconds_of = [&](const TestIndex& timed) {
      const double start = cpu_seconds();
      for (size_t first = 0; first < count; first += batch) {
        all_within(timed, queries.slice(first, first + batch), radius);
      }
      return cpu_seconds() - start;
    };
    report(concat(name, ", speed over a scan, ", batch == 1 ? "lone" : "batch"),
           std::min(seconds_of(flat), seconds_of(flat)) /
               std::min(seconds_of(index), seconds_of(index)));
  }
}

void check_snn_table_2() {
  using Line = std::pair<float, double>;
  const std::pair<size_t, std::vector<Line>> table[] = {
      {2, {{0.1F, 54}, {0.3F, 460}, {0.5F, 1200}, {0.7F, 2200}}}, {50, {{8, 210}, {10, 11'000}}}};
  for (const auto& [dimension, lines] : table) {
    Matrix rows(21'000, dimension);
    Random random(dimension);
    for (float& value : rows.values()) value = static_cast<float>(random.uniform());
    Matrix queries = copy_of(rows.view().slice(0, 2000));
    z_score(rows, queries);
    const TestIndex index("SNN", as_rows(rows.view()));
    for (const auto& [length, hits] : lines) {
      compare_with_paper(concat("SNN: Table 2, d = ", dimension, ", R = ", length, ", hits"),
                         mean_hits(index, as_rows(queries.view()), length * length), hits, 0.1);
    }
    if (dimension > 2) continue;
    at_most("SNN: Table 2, d = 2, R = 0.1, window", window_share(index, queries.view(), 0.01F),
            0.07);
  }
}

void check_snn_direction() {
  const Matrix rows = elongated_rows(200'000, 20, 1);
  const TestIndex index("SNN", as_rows(rows.view()));
  const Matrix centre(1, 20, 0);
  compare_with_paper("SNN: section 4, window", window_share(index, centre.view(), 0.25F), 0.383,
                     0.026);
  compare_with_paper("SNN: section 4, share of hits",
                     mean_hits(index, as_rows(centre.view()), 0.25F) / 200'000, 0.177, 0.056);
}

void check_snn_table_3(const Dataset& fashion) {
  Matrix rows = widened(fashion.base());
  Matrix queries = widened(fashion.queries().slice(0, 2000));
  z_score(rows, queries);
  const TestIndex index("SNN", as_rows(rows.view()));
  const Hits hits = all_within(index, as_rows(queries.view()), 18 * 18);
  for (const auto& [length, paper] :
       {std::pair{10.0F, 9.3}, {12.0F, 39}, {14.0F, 130}, {16.0F, 340}, {18.0F, 800}}) {
    const auto is_within = [radius = length * length](float found) { return found <= radius; };
    compare_with_paper(concat("SNN: Table 3, 2,000 queries, R = ", length, ", hits"),
                       static_cast<double>(std::ranges::count_if(hits.distances, is_within)) / 2000,
                       paper, 0.15);
  }
  compare_with_scan("SNN: z-scored fashion-mnist, R = 14", index,
                    TestIndex("Flat", as_rows(rows.view())), as_rows(queries.view()).slice(0, 500),
                    14 * 14);
}

void check_snn_on_bytes(const std::string& name, const Dataset& data, float radius) {
  const TestIndex index = data.build("SNN");
  const Rows queries = data.queries().slice(0, 12);
  const float boundary = index.search({queries, 10}).distances[9];
  at_most(concat("SNN: ", name, ", wrong hits"),
          wrong_hits(index, data.base(), queries, std::array{0.0F, boundary, radius}, 0), 0);
  report(concat("SNN: ", name, ", window"),
         window_share(index, widened(data.queries().slice(0, 500)).view(), radius));
  compare_with_scan("SNN: " + name, index, data.build("Flat"), data.queries().slice(0, 500),
                    radius);
}

void check_snn_clustering(const Dataset& fashion) {
  for (const TwoShapes shapes : {TwoShapes::moons, TwoShapes::rings}) {
    const Matrix rows = two_shapes(shapes, 1500, 2);
    double best = 0;
    for (int step = 2; step <= 12; ++step) {
      const ClusterRules rules = {.radius = 0.025 * step, .is_relative = true};
      const Clusters found = cluster_by_radius(as_rows(rows.view()), {}, rules, test_context());
      best = std::max(best, rand_index_of_shapes(found.labels));
    }
    at_least(concat("SNN: ARI of two ", shapes == TwoShapes::moons ? "moons" : "rings"), best,
             0.99);
  }
  const double start = cpu_seconds();
  const Clusters found =
      cluster_by_radius(fashion.base(), {}, {.radius = 0.5, .is_relative = true}, test_context());
  report("SNN: clustering fashion-mnist at 0.5 medians, seconds", cpu_seconds() - start);
  report("SNN: its groups", static_cast<double>(found.starts.size()));
}

// With leaves of one row, as in the paper. A row that survives is confirmed, which is counted
// apart.
std::pair<double, double> tests_and_survivors(PoolKind kind, MatrixView rows, MatrixView queries) {
  const PoolShape shape = {kind, rows.columns, 1};
  PoolBuilder pools(shape, rows.rows);
  pools.append(rows);
  PoolTester tester(shape, pools.bytes(), rows.rows, 1);
  std::pair<double, double> means;
  for (size_t query = 0; query < queries.rows; ++query) {
    tester.aim_at(queries.row(query));
    tester.split({0, static_cast<uint32_t>(rows.rows)}, 0.8);
    means.first += static_cast<double>(tester.tests()) / static_cast<double>(queries.rows);
    means.second += static_cast<double>(tester.leaves().size()) / static_cast<double>(queries.rows);
  }
  return means;
}

void check_pools_table_2() {
  const Matrix query = identity(1, 2);
  for (const auto& [rate, count, paper] : {std::tuple{57, 1'000'000, 32'603},
                                           {34, 1'000'000, 57'553},
                                           {30, 1'000'000, 63'453},
                                           {22, 1'000'000, 81'417},
                                           {10, 500'000, 99'552}}) {
    const Matrix rows = exponential_rows(count, rate, rate);
    compare_with_paper(concat("GroupTest: Table 2, lambda = ", rate, ", tests"),
                       tests_and_survivors(PoolKind::sums, rows.view(), query.view()).first, paper,
                       0.06);
  }
  Matrix rows = exponential_rows(1'000'000, 34, 1);
  for (const uint32_t row : Random(1).choose(100, rows.rows())) {
    std::ranges::copy(std::array{0.96F, 0.28F}, rows.row(row));
  }
  const auto [tests, survivors] = tests_and_survivors(PoolKind::maxima, rows.view(), query.view());
  at_most("GroupTest: max pools, 100 hits, tests", tests + survivors, 1 + 2 * 100 * 20);
}

void check_pools_on(const std::string& name, const Rows& rows, const Rows& queries,
                    bool is_signed) {
  const BuildOptions cosine = {.metric = Metric::cosine, .sample = rows.slice(0, 1)};
  const TestIndex flat("Flat", rows, cosine);
  for (const std::string spec : {"GroupTest_Sum", "GroupTest_Max"}) {
    if (is_signed && spec == "GroupTest_Sum") continue;
    const std::string label = concat(spec, ": ", name);
    const TestIndex index(spec, rows, cosine);
    at_most(label + ", wrong hits",
            wrong_hits(index, rows, queries.slice(0, 4), std::array{0.3F, 0.2F, 0.1F}, 1e-6), 0);
    compare_with_scan(label, index, flat, queries.slice(0, 100), 0.2F);
    const PoolKind kind = StoredPools(*index.segments.members()[0].segment).shape.kind;
    const Matrix some = checked_floats(rows.slice(0, 20'000), Metric::cosine, 0);
    const Matrix asked = checked_floats(queries.slice(0, 20), Metric::cosine, 0);
    report(label + ", tests for each of 20,000 rows",
           tests_and_survivors(kind, some.view(), asked.view()).first / 20'000);
  }
}

// Like the paper's class probabilities: one of 1,000 values is large.
Matrix nearly_one_hot(size_t count, uint64_t seed) {
  Matrix rows(count, 1000, 1e-4F);
  Random random(seed);
  for (size_t row = 0; row < count; ++row) {
    for (int rank = 0; rank < 8; ++rank) {
      rows.row(row)[random.below(1000)] +=
          static_cast<float>(std::ldexp(random.uniform(), -2 * rank));
    }
  }
  return rows;
}

}  // namespace

void check_snn(const Dataset& sift, const Dataset& fashion) {
  check_snn_table_2();
  check_snn_direction();
  check_snn_table_3(fashion);
  check_snn_on_bytes("fashion-mnist", fashion, 1100 * 1100);
  check_snn_on_bytes("photo-sift", sift, 200 * 200);
  check_snn_clustering(fashion);
}

void check_group_testing(const Dataset& sift, const Dataset& fashion,
                         const std::string& glove_folder) {
  check_pools_table_2();
  check_pools_on("50,000 nearly one-hot rows", as_rows(nearly_one_hot(50'000, 1).view()),
                 as_rows(nearly_one_hot(100, 2).view()), false);
  check_pools_on("fashion-mnist", fashion.base(), fashion.queries(), false);
  check_pools_on("photo-sift", sift.base(), sift.queries(), false);
  const Matrix words = read_floats(glove_folder + "/base.fvecs");
  const Matrix asked = read_floats(glove_folder + "/query.fvecs");
  check_pools_on("glove", as_rows(words.view()), as_rows(asked.view()), true);
  const Error refusal = error_of([&] { refuse_negatives(as_rows(words.view())); });
  at_least("GroupTest_Sum: refuses glove", mentions(refusal, "negative") ? 1 : 0, 1);
}

}  // namespace nearfield::methods
