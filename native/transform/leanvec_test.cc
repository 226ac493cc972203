#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "index/distortion.h"
#include "math/minimize.h"
#include "math/orthogonal.h"
#include "math/products.h"
#include "testing/answers.h"
#include "train/query_projection.h"

namespace nearfield::leanvec_test {
namespace {

// Vectors whose deviation along axis i is i^-1/2. The seed of the axes is apart from theirs.
Matrix tapered(size_t rows, size_t dimension, uint64_t axes_seed, uint64_t seed) {
  Matrix values = normal_rows(rows, dimension, seed);
  for (size_t i = 0; i < values.values().size(); ++i) {
    values.values()[i] /= std::sqrt(static_cast<float>(1 + i % dimension));
  }
  Random random(axes_seed);
  const Matrix axes = random_orthonormal(dimension, dimension, random, test_context());
  return multiply_rows(values.view(), axes.view(), test_context());
}

// The mean squared error of all the products, pair by pair.
double product_error(const Matrix& queries, const Matrix& rows, const Matrix& short_queries,
                     const Matrix& short_rows) {
  double total = 0;
  for (size_t query = 0; query < queries.rows(); ++query) {
    for (size_t row = 0; row < rows.rows(); ++row) {
      const double miss =
          plain_dot(queries.row(query), rows.row(row), rows.columns()) -
          plain_dot(short_queries.row(query), short_rows.row(row), short_rows.columns());
      total += miss * miss;
    }
  }
  return total;
}

struct Problem {
  Matrix queries = scaled_to_unit_energy(tapered(40, 12, 1, 2).view());
  Matrix rows = scaled_to_unit_energy(tapered(50, 12, 3, 4).view());
  Matrix query_moments = second_moments(queries.view(), test_context());
  Matrix row_moments = second_moments(rows.view(), test_context());
  Random random = Random(5);
  ProjectionSide a = {random_orthonormal(4, 12, random, test_context()), query_moments.view()};
  ProjectionSide b = {random_orthonormal(4, 12, random, test_context()), row_moments.view()};

  double plain_loss() const {
    return product_error(queries, rows,
                         multiply_rows(queries.view(), a.matrix.view(), test_context()),
                         multiply_rows(rows.view(), b.matrix.view(), test_context()));
  }
};

TEST(Minimize, FindsAMinimumInsideOrAtAnEndInFewSteps) {
  int calls = 0;
  const auto smooth = [&](double x) {
    ++calls;
    return std::exp(x) - 2 * x;
  };
  EXPECT_NEAR(minimize(smooth, 0, 2, {2, smooth(2)}, 1e-6).place, std::log(2), 1e-6);
  // Golden sections alone would take 30.
  EXPECT_LT(calls, 20);
  EXPECT_EQ(minimize([](double x) { return -x; }, 0, 1, {1, -1}, 0.01).place, 1);
  EXPECT_NEAR(minimize([](double x) { return std::fabs(x - 0.3); }, 0, 1, {1, 0.7}, 1e-3).place,
              0.3, 1e-3);
}

TEST(QueryProjection, TheLossIsTheErrorOfTheProductsAndItsGradientsMatchFiniteDifferences) {
  Problem problem;
  EXPECT_NEAR(projection_loss(problem.a, problem.b, test_context()), problem.plain_loss(), 1e-7);
  for (const auto& [moving, fixed] :
       {std::pair(&problem.a, &problem.b), std::pair(&problem.b, &problem.a)}) {
    const Matrix gradient = projection_gradient(*moving, *fixed, test_context());
    for (size_t i = 0; i < gradient.values().size(); ++i) {
      float& entry = moving->matrix.values()[i];
      entry += 0.125F;
      const double above = problem.plain_loss();
      entry -= 0.25F;
      ASSERT_NEAR(gradient.values()[i], (above - problem.plain_loss()) / 0.25, 1e-6);
      entry += 0.125F;
    }
  }
}

TEST(QueryProjection, LineSearchNeverRaisesTheLossOrStretchesAVector) {
  Problem problem;
  const double first = problem.plain_loss();
  double loss = first;
  for (int step = 0; step < 60; ++step) {
    ProjectionSide& moving = step % 2 == 0 ? problem.a : problem.b;
    step_frank_wolfe(moving, step % 2 == 0 ? problem.b : problem.a, problem.random, test_context());
    const double before = std::exchange(loss, problem.plain_loss());
    ASSERT_LE(loss, before * (1 + 1e-6));
    const double largest_variance =
        principal_axes(moving.matrix.view(), 1, problem.random, test_context()).variances[0];
    ASSERT_LE(4 * largest_variance, 1 + 1e-4);
  }
  EXPECT_LT(loss, first / 2);
}

// On queries that it was not trained on.
double unseen_error(const std::string& spec, size_t dimension, uint64_t query_axes) {
  Matrix rows = tapered(600, dimension, 1, 2);
  subtract_from_rows(rows, column_means(rows.view()).data());
  const Matrix sample = tapered(600, dimension, query_axes, 3);
  const Model model =
      Model::load(Model::train(spec, Metric::ip, as_rows(rows.view()),
                               {.queries = as_rows(sample.view())}, 1, test_context())
                      .span(),
                  test_context());
  const Matrix queries = tapered(100, dimension, query_axes, 4);
  return product_error(queries, rows, model.transform_queries(queries.view()),
                       model.transform_rows(copy_of(rows.view())));
}

TEST(LeanVec, BothSolversBeatPcaOnShiftedQueriesAndMatchItOnOthers) {
  const double eigenvectors = unseen_error("LeanVec12_Eigen", 48, 7);
  EXPECT_LT(eigenvectors, 0.9 * unseen_error("PCA12", 48, 7));
  EXPECT_LT(unseen_error("LeanVec12_FW", 48, 7), eigenvectors);
  for (const char* spec : {"LeanVec12_Eigen", "LeanVec12_FW"}) {
    EXPECT_LT(unseen_error(spec, 48, 1), 1.02 * unseen_error("PCA12", 48, 1)) << spec;
  }
}

TEST(QueryProjection, VectorsTooWideForTheSolversAreFittedNearlyAsWell) {
  const Matrix rows = tapered(300, 64, 1, 2);
  const Matrix queries = tapered(200, 64, 7, 3);
  const auto error_within = [&](size_t most_dimension) {
    Random random(1);
    const Projections found =
        ProjectionSolvers(rows.view(), queries.view(), 8, random, test_context(), most_dimension)
            .by_frank_wolfe(8);
    return product_error(queries, rows,
                         multiply_rows(queries.view(), found.of_queries.view(), test_context()),
                         multiply_rows(rows.view(), found.of_rows.view(), test_context()));
  };
  EXPECT_LT(error_within(40), 1.1 * error_within(64));
}

TEST(LeanVec, WithoutQueriesKeepsThePrincipalAxesAndSpreadsTheirVariance) {
  const Matrix rows = tapered(400, 24, 1, 2);
  const Rows all = as_rows(rows.view());
  const Truth projected =
      brute_force_on_codes(TestIndex("PCA8", all, {.metric = Metric::ip}), all.slice(0, 5));
  for (const char* spec : {"LeanVec8", "LeanVec8_FW"}) {
    const TestIndex index(spec, all, {.metric = Metric::ip});
    expect_nearest(index.search({all.slice(0, 5), 10, false, {}}), projected, 10, 1e-4);
    const Matrix coded = index.model.transform_rows(copy_of(rows.view()));
    // The first principal axis has 37% of it.
    EXPECT_LT(mean_squared_norm(coded.view().column_slice(0, 1)),
              0.25 * mean_squared_norm(coded.view()));
  }
}

TEST(LeanVec, EveryFormGivesTrueDistancesWhenTheRowsSpanNoMoreThanItKeeps) {
  // The rows have 6 dimensions about a mean far from the origin. Their queries have all 24.
  Matrix rows =
      multiply_rows(normal_rows(300, 6, 1).view(), normal_rows(24, 6, 2).view(), test_context());
  for (float& value : rows.values()) value += 3;
  const Matrix shifted = tapered(200, 24, 3, 4);
  for (const Metric metric : kAllMetrics) {
    for (const char* spec : {"LeanVec10,IVF4", "LeanVec10_Eigen", "LeanVec10_FW,IVF4,LVQ8x8"}) {
      SCOPED_TRACE(concat(spec, ", metric ", static_cast<int>(metric)));
      // One matrix for both sides drops the part of an L2 distance that no row changes.
      const bool has_lengths =
          metric == Metric::ip || std::string_view(spec).find("_FW") != std::string::npos;
      const MatrixView queries = has_lengths ? shifted.view() : rows.view();
      const TestIndex index(spec, as_rows(rows.view()),
                            {.metric = metric, .training_queries = as_rows(queries)});
      expect_nearest(index.search({as_rows(queries.slice(0, 5)), 10, false, {{"nprobe", 4}}}),
                     brute_force(metric, queries.slice(0, 5), rows.view()), 10, 1e-3);
    }
  }
}

TEST(LeanVec, ForL2KeepsLengthsOnlyWhereThatFindsMoreNeighbours) {
  const Matrix rows = tapered(1000, 48, 1, 2);
  const Rows all = as_rows(rows.view());
  const Matrix queries = tapered(300, 48, 7, 3);
  const BuildOptions options = {.training_queries = as_rows(queries.view())};
  const TestIndex shifted("LeanVec12", all, options);
  EXPECT_EQ(shifted.model.transform()->length_axis().size(), 12U);
  // That length is still lost to the row, so no less is lost than by the best ten axes.
  EXPECT_GT(distortion(shifted.model, all, test_context()),
            distortion(TestIndex("PCA10", all).model, all, test_context()));

  // These rows need all four axes.
  const Matrix flat = correlated_rows(1000, 48, 4, 4);
  EXPECT_TRUE(TestIndex("LeanVec4", as_rows(flat.view())).model.transform()->length_axis().empty());
}

TEST(LeanVec, FilesAreTheSameForAnyNumberOfThreadsAndZerosTrain) {
  const Matrix rows = tapered(300, 70, 1, 2);
  for (const Matrix& queries : {tapered(200, 70, 3, 4), Matrix(200, 70, 0)}) {
    const auto build = [&](size_t threads) {
      return TestIndex(
          "LeanVec8,LVQ8,RFlat", as_rows(rows.view()),
          {.metric = Metric::ip, .threads = threads, .training_queries = as_rows(queries.view())});
    };
    const TestIndex index = build(1);
    EXPECT_TRUE(index.model_file == build(3).model_file);
    expect_nearest(index.search({as_rows(rows.view().slice(0, 3)), 5, false, {{"k_factor", 30}}}),
                   brute_force(Metric::ip, rows.view().slice(0, 3), rows.view()), 5);
  }
}

TEST(LeanVec, ImpossibleWidthsAreRefused) {
  EXPECT_TRUE(mentions(error_of([] { make_parts("LeanVec9", 8, Metric::l2); }), "use LeanVec8"));
  EXPECT_TRUE(
      mentions(error_of([] { make_parts("LeanVec2_FW", 8, Metric::l2); }), "LeanVec2_Eigen"));
}

}  // namespace
}  // namespace nearfield::leanvec_test
