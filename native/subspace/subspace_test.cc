#include <gtest/gtest.h>

#include <algorithm>
#include <bit>
#include <numeric>

#include "subspace/subspace_search.h"
#include "testing/kernel_fixture.h"
#include "testing/support.h"
#include "testing/test_index.h"

namespace nearfield::subspace_test {
namespace {

using Values = std::vector<float>;

class SpanKernelTest : public KernelTest {
 protected:
  template <typename T>
  static void check(const SpanKernels<T>& kernels, double tolerance) {
    for (const auto& [count, width] : {std::pair<size_t, size_t>{1, 16}, {4, 48}, {12, 144}}) {
      const Matrix drawn = normal_rows(count + 1, width, count);
      std::vector<T> rows(drawn.values().begin(), drawn.values().end());
      const T* vector = &rows[count * width];
      std::vector<T> weights(count);
      std::vector<T> out(width);
      kernels.dots(rows.data(), count, width, vector, weights.data());
      kernels.subtract(rows.data(), count, width, weights.data(), vector, out.data());
      for (size_t j = 0; j < count; ++j) {
        EXPECT_NEAR(weights[j], plain_dot(drawn.row(j), drawn.row(count), width), 100 * tolerance);
      }
      for (size_t i = 0; i < width; ++i) {
        double rest = vector[i];
        for (size_t j = 0; j < count; ++j) rest -= double{weights[j]} * rows[j * width + i];
        EXPECT_NEAR(out[i], rest, 100 * tolerance);
      }
      const auto [sum, largest] = kernels.magnitudes(vector, width);
      EXPECT_EQ(largest, std::fabs(std::ranges::max(drawn.values().last(width), {},
                                                    [](float x) { return std::fabs(x); })));
      EXPECT_NEAR(kernels.raise(vector, width, 1, 1, out.data()), sum, sum * tolerance);
      for (const T exponent : {T(-0.4), T(1.2), T(6)}) {
        kernels.raise(vector, width, 0.5, exponent, out.data());
        for (size_t i = 0; i < width; ++i) {
          EXPECT_NEAR(out[i] / std::pow(std::fabs(0.5 * vector[i]), exponent), 1, 10 * tolerance);
        }
      }
      std::ranges::fill(out, 0);
      EXPECT_LT(kernels.raise(out.data(), width, 1, 1.5, out.data()), 1e-30);
    }
  }
};
NEARFIELD_TEST_EVERY_SIMD(SpanKernelTest);

TEST_P(SpanKernelTest, AgreeWithPlainLoops) {
  const auto kernels = family_for<SubspaceKernels>(GetParam());
  check(kernels.floats, 1e-6);
  check(kernels.doubles, 1e-14);
  Values residual(16);
  Values slopes(16);
  residual[3] = 0.25;
  residual[9] = -2;
  EXPECT_FLOAT_EQ(kernels.slopes(residual.data(), 16, 2, 1, slopes.data()), 15);
  EXPECT_FLOAT_EQ(slopes[9], -1);
  EXPECT_FLOAT_EQ(kernels.slopes(residual.data(), 16, 2, 1.5, slopes.data()), 15.25);
  EXPECT_FLOAT_EQ(slopes[3], 0.5);
  EXPECT_FLOAT_EQ(slopes[9], -2);
}

Rows one_row(const Values& values) { return {byte_pointer(values.data()), 1, values.size()}; }

DistanceBounds solve(const Values& basis, const Values& point, double p) {
  const SubspaceGeometry geometry = {basis.size() / point.size(), point.size(), p};
  Basis frame(geometry.rank, geometry.dimension);
  frame.assign(one_row(basis));
  return Regression(geometry).solve(frame, QueryPoints(one_row(point), 0).point(0));
}

// The least L1 norm among the residuals that are zero in as many coordinates as the rank.
double best_vertex(std::span<const float> basis, std::span<const float> point) {
  const size_t dimension = point.size();
  const size_t rank = basis.size() / dimension;
  double best = HUGE_VAL;
  for (unsigned chosen = 0; chosen < 1U << dimension; ++chosen) {
    if (static_cast<size_t>(std::popcount(chosen)) != rank) continue;
    std::vector<double> rows(basis.begin(), basis.end());
    rows.insert(rows.end(), point.begin(), point.end());
    const auto at = [&](size_t j, size_t i) -> double& { return rows[j * dimension + i]; };
    size_t done = 0;
    for (unsigned left = chosen; done < rank; ++done) {
      size_t pivot = std::countr_zero(left);
      for (size_t i = 0; i < dimension; ++i) {
        if ((left >> i & 1) != 0 && std::fabs(at(done, i)) > std::fabs(at(done, pivot))) pivot = i;
      }
      if (std::fabs(at(done, pivot)) < 1e-9) break;
      left ^= 1U << pivot;
      for (size_t j = done + 1; j <= rank; ++j) {
        const double weight = at(j, pivot) / at(done, pivot);
        for (size_t i = 0; i < dimension; ++i) at(j, i) -= weight * at(done, i);
      }
    }
    double norm = 0;
    for (size_t i = 0; i < dimension; ++i) norm += std::fabs(at(rank, i));
    if (done == rank) best = std::min(best, norm);
  }
  return best;
}

// By turns: normal, small integers, mostly zeros, and tenths.
Values draw_values(size_t count, size_t kind, Random& random) {
  Values values(count);
  for (float& value : values) {
    const float whole = static_cast<float>(random.below(5)) - 2;
    const float sparse = random.below(4) == 0 ? 1 : 0;
    value = std::array{random.normal(), whole, sparse, whole / 10}[kind % 4];
  }
  return values;
}

bool is_basis(const Values& values, size_t rank) {
  return error_of([&] { check_bases(one_row(values), rank, 0); }).code() == ErrorCode::internal;
}

Values draw_basis(size_t rank, size_t dimension, size_t kind, Random& random) {
  for (;;) {
    Values basis = draw_values(rank * dimension, kind, random);
    if (is_basis(basis, rank)) return basis;
  }
}

TEST(SubspaceSolver, OrdersThePapersPairAsL2DoesNot) {
  Values point(128);
  Values near(size_t{9} * 128);
  Values far(near.size());
  point[0] = 1;
  for (size_t j = 0; j < 9; ++j) {
    point[j + 1] = 0.05F;
    near[j * 128 + j + 1] = far[j * 128 + j + 1] = 1;
    far[j * 128] = -1;
  }
  EXPECT_NEAR(solve(near, point, 1).upper, 1, 1e-7);
  EXPECT_NEAR(solve(near, point, 2).upper, 1, 1e-7);
  EXPECT_NEAR(solve(far, point, 1).upper, 1.45, 1e-7);
  EXPECT_NEAR(solve(far, point, 2).upper, 0.4585, 1e-4);
  // The distance to a hyperplane is <normal, point> over the dual norm of the normal.
  EXPECT_NEAR(solve(far, point, 1.2).upper, 1.45 / std::pow(10, 1 / 6.0), 1e-7);
}

TEST(SubspaceSolver, FindsTheBestVertexOfDegenerateProblems) {
  Random random(1);
  for (size_t trial = 0; trial < 600; ++trial) {
    const size_t dimension = 2 + random.below(7);
    const Values basis = draw_basis(1 + random.below(dimension - 1), dimension, trial, random);
    const Values point = draw_values(dimension, trial + trial / 4 % 2, random);
    const double expected = best_vertex(basis, point);
    const DistanceBounds found = solve(basis, point, 1);
    EXPECT_NEAR(found.upper, expected, 1e-7 * expected + 1e-12) << trial;
    EXPECT_LE(found.lower, expected * (1 + 1e-8) + 1e-12) << trial;
  }
}

TEST(SubspaceSolver, FindsWhatTernarySearchDoesAlongALine) {
  Random random(2);
  for (size_t trial = 0; trial < 48; ++trial) {
    const double p = std::array{1.001, 1.2, 1.9}[trial % 3];
    const Values line = draw_basis(1, 12, trial, random);
    const Values point = draw_values(12, trial, random);
    const auto norm_at = [&](double weight) {
      double sum = 0;
      for (size_t i = 0; i < 12; ++i) sum += std::pow(std::fabs(point[i] - weight * line[i]), p);
      return std::pow(sum, 1 / p);
    };
    double low = -100;
    double high = 100;
    while (high - low > 1e-10) {
      const double third = (high - low) / 3;
      norm_at(low + third) < norm_at(high - third) ? high -= third : low += third;
    }
    EXPECT_NEAR(solve(line, point, p).upper, norm_at(low), 1e-7 * norm_at(low) + 1e-9) << trial;
  }
}

TEST(SubspaceSolver, ClosesTheGapAndTheScreenNeverContradictsIt) {
  Random random(3);
  size_t ruled_out = 0;
  constexpr size_t kTrials = 420;
  for (size_t trial = 0; trial < kTrials; ++trial) {
    const double p = std::array{1.0, 1.0, 1.000001, 1.01, 1.2, 1.6, 2.0}[trial % 7];
    const size_t dimension = trial % 101 == 0 ? 4096 : 10 + random.below(120);
    const size_t rank = 1 + random.below(9);
    Values basis = draw_basis(rank, dimension, trial, random);
    Values point = draw_values(dimension, trial, random);
    if (trial % 5 == 0) {
      // In the subspace but for three outliers.
      for (size_t i = 3; i < dimension; ++i)
        point[i] = basis[i] - 2 * basis[basis.size() - dimension + i];
    } else if (trial % 5 == 1 && trial % 4 < 2) {
      for (float& value : point) value += 1e6F;
      for (float& value : basis) value += 1e6F;
    }
    const DistanceBounds found = solve(basis, point, p);
    EXPECT_LE(std::fabs(found.relative_gap()), 1e-7) << trial;

    const SubspaceGeometry geometry = {rank, dimension, p};
    const QueryPoints points(one_row(point), 0);
    Verifier verifier(geometry);
    verifier.take_row(one_row(basis), nullptr);
    const auto distance = static_cast<float>(found.upper);
    EXPECT_EQ(verifier.distance_within(points, 0, distance), distance) << trial;

    Basis frame(rank, dimension);
    frame.assign(one_row(basis));
    Values narrowed(rank * geometry.width());
    frame.narrow(narrowed.data());
    ruled_out += Screen(geometry).rules_out({narrowed.data(), rank, geometry.width()},
                                            points.unit(0), 0.7 * distance / points.length(0));
  }
  EXPECT_GT(ruled_out, kTrials / 2);
}

TEST(SubspaceSolver, PutsAPointOfTheSubspaceAtZero) {
  const Values basis = {1e6, 2, 3, 4, 5, 1e6, 1, 0, 7, 1};
  for (const double p : {1.0, 1.5}) {
    EXPECT_EQ(solve(basis, {0, 1, 3, -3, 4}, p).upper, 0);
    EXPECT_EQ(solve(basis, Values(5), p).upper, 0);
    EXPECT_GT(solve(basis, {0, 1, 3, -3, 4.01F}, p).lower, 0.001);
  }
}

TEST(Bases, AreRefusedIfDependentWhateverTheirScale) {
  EXPECT_TRUE(is_basis({1e-30F, 0, 0, 1e10, 1e9, 0}, 2));
  Values sum = {0.1F, 0.7F, 0.3F, 0.9F, 0.6F, 0.2F, 0.8F, 0.4F};
  for (size_t i = 0; i < 4; ++i) sum.push_back(sum[i] / 3 + sum[4 + i]);
  EXPECT_TRUE(mentions(error_of([&] { check_bases(one_row(sum), 3, 0); }), "rank 2, not 3"));
  EXPECT_TRUE(mentions(error_of([] { check_bases(one_row({1, 2, 3, 0, 0, 0}), 2, 0); }),
                       "vector 1 is all zeros"));
}

TEST(StableDraws, SpreadASumByTheLpNormOfItsWeights) {
  const auto median_size = [](double p, const std::vector<double>& weights) {
    Random random(weights.size());
    std::vector<double> sizes(40'000);
    for (double& size : sizes) {
      for (const double weight : weights) size += weight * draw_stable(random, p);
      size = std::fabs(size);
    }
    std::ranges::nth_element(sizes, sizes.begin() + 20'000);
    return sizes[20'000];
  };
  EXPECT_NEAR(median_size(1, {1, -2, 0.5, 3}) / 6.5, 1, 0.03);
  const std::vector<double> flat(6, std::pow(6, -1 / 1.2));
  EXPECT_NEAR(median_size(1.2, flat) / median_size(1.2, {1}), 1, 0.03);
}

TEST(PruningRules, FollowThePapersModel) {
  // 0.5 * 16 - 1.28 * 2.
  EXPECT_EQ(passes_for({0.5, 0.1}, 16), 5);
  // Where 1 / speed-up is least, by equations 3 and 4 worked out apart from this code.
  EXPECT_EQ(cheapest_rule({0.5, 0.15}, 100, 64).images, 14);
  EXPECT_EQ(cheapest_rule({0.5, 0.15}, 900, 64).images, 21);
}

struct Collection {
  Collection(const SubspaceGeometry& shape, size_t rows, size_t kind) : geometry(shape) {
    Random random(kind);
    Values basis;
    for (size_t row = 0; row < rows; ++row) {
      // Every fifth is the one before it.
      if (row % 5 != 4) basis = draw_basis(shape.rank, shape.dimension, kind, random);
      values.insert(values.end(), basis.begin(), basis.end());
    }
    queries = draw_values(8 * shape.dimension, kind, random);
  }

  Rows bases() const {
    return {byte_pointer(values.data()), values.size() / geometry.row_length(),
            geometry.row_length()};
  }
  Rows points() const { return {byte_pointer(queries.data()), 8, geometry.dimension}; }
  TestIndex build(const char* spec, size_t partitions = 1, size_t threads = 1) const {
    return {spec, bases(), {.threads = threads, .partitions = partitions, .subspaces = geometry}};
  }

  SubspaceGeometry geometry;
  Values values;
  Values queries;
};

TEST(SubspaceSearch, IsExactlyBruteForceOverTheLiveRows) {
  for (size_t kind = 0; kind < 3; ++kind) {
    const Collection data({2, 6, 1}, 90, kind);
    TestIndex index = data.build(std::array{"Flat", "LeastSquares", "StableLSH3x2"}[kind], 3);
    index.segments.hide_more(test_context(), [](const Member& member) {
      RowMask mask(ceil_div(member.segment->rows(), 16));
      for (size_t row = 0; row < member.segment->rows(); ++row) {
        if (member.segment->id(row).number % 7 == 0) mask[row / 16] |= 1 << row % 16;
      }
      return mask;
    });
    const Hits hits = index.search({data.points(), 12, true});
    EXPECT_EQ(index.search({data.points(), 12, false, {{"theta", 1e30}}}).distances,
              hits.distances);
    for (size_t query = 0; query < 8; ++query) {
      std::vector<std::pair<float, uint64_t>> all;
      for (size_t row = 0; row < 90; ++row) {
        const double distance = best_vertex(std::span(data.values).subspan(row * 12, 12),
                                            std::span(data.queries).subspan(query * 6, 6));
        if (row % 7 != 0) all.emplace_back(distance < 1e-12 ? 0 : distance, row);
      }
      std::ranges::sort(all);
      for (size_t i = 0; i < 12; ++i) {
        EXPECT_FLOAT_EQ(hits.distances[query * 12 + i], all[i].first);
        EXPECT_EQ(hits.ids.numbers[query * 12 + i], all[i].second);
      }
      // The radius is a row's own distance.
      const float radius = hits.distances[query * 12 + 5];
      const auto within = search_subspaces(
          *index.model.subspaces(), index.segments,
          {.points = data.points().slice(query, query + 1), .radius = radius}, test_context());
      EXPECT_EQ(within[0].rows.size(), std::ranges::count_if(all, [&](const auto& row) {
                  return row.first <= radius * (1 + 1e-7);
                }));
    }
  }
}

TEST(SubspaceSearch, PrunesMostRowsAndKeepsMostNeighbours) {
  for (const auto& [spec, p] :
       {std::pair{"LeastSquares", 1.0}, {"StableLSH", 1.0}, {"StableLSH8_16", 1.5}}) {
    Collection data({2, 25, p}, 400, 0);
    // Each query is near ten rows.
    for (size_t row = 0; row < 80; ++row) {
      for (size_t i = 0; i < 25; ++i)
        data.values[row * 50 + i] += 4 * data.queries[row / 10 * 25 + i];
    }
    const TestIndex index = data.build(spec);
    const SubspaceIndex& subspaces = *index.model.subspaces();
    SubspaceRequest request = {.points = data.points(), .k = 10};
    request.theta = subspaces.effort_ladder()[7].at("theta");
    size_t right = 0;
    size_t verified = 0;
    const auto answers = search_subspaces(subspaces, index.segments, request, test_context());
    for (size_t query = 0; query < 8; ++query) {
      verified += answers[query].verified;
      for (const ScoredRow& row : answers[query].rows) {
        right += index.segments.locate(row.position).id().number / 10 == query ? 1 : 0;
      }
    }
    EXPECT_GE(right, 72) << spec;
    EXPECT_LT(verified, 8 * 400 / 4) << spec;

    // The radius form, at the distance of the tenth.
    request = {.points = data.points().slice(0, 1), .theta = request.theta};
    request.radius = index.search({request.points, 10, true}).distances.back();
    const auto within = search_subspaces(subspaces, index.segments, request, test_context());
    EXPECT_GE(within[0].rows.size(), 8) << spec;
    EXPECT_LE(within[0].rows.size(), 10) << spec;
    EXPECT_LT(within[0].verified, 400 / 4) << spec;

    const TestIndex other = data.build(spec, 3, 2);
    EXPECT_EQ(other.model_file, index.model_file);
    const SearchParams params = {{"theta", 1}};
    const Hits batch = index.search({data.points(), 20, false, params});
    const Hits alone = other.search({data.points().slice(7, 8), 20, false, params});
    EXPECT_TRUE(std::ranges::equal(alone.ids.numbers, std::span(batch.ids.numbers).last(20)));
  }
}

TEST(SubspaceSpecs, AreSpelledOneWayOrRefusedWithTheReason) {
  const auto spelling = [](const char* spec, size_t dimension) {
    return Model(spec, {9, dimension, 1}).spec();
  };
  EXPECT_EQ(spelling("stablelsh 12X3_128", 128), "StableLSH12x3");
  EXPECT_EQ(spelling("StableLSH25x2", 784), "StableLSH25x2_128");
  for (const auto& [spec, reason] : {std::pair{"IVF16,Flat", "LeastSquares"},
                                     {"StableLSH3x12", "StableLSH12x3"},
                                     {"StableLSH0", "write it like"},
                                     {"StableLSH999", "at most 128"},
                                     {"StableLSH_9", "from 26 to 128"}}) {
    EXPECT_TRUE(mentions(error_of([&, spec = spec] { spelling(spec, 128); }), reason)) << spec;
  }
}

}  // namespace
}  // namespace nearfield::subspace_test
