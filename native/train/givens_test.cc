#include "train/givens.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <set>

#include "math/orthogonal.h"
#include "testing/support.h"
#include "train/rotation_learner.h"

namespace nearfield::givens_test {
namespace {

using Square = std::vector<double>;
constexpr PairChoice kAllPairChoices[] = {PairChoice::random, PairChoice::greedy,
                                          PairChoice::steepest};

Square doubles_of(const Matrix& matrix) { return {matrix.values().begin(), matrix.values().end()}; }

Square random_axes(size_t size) {
  Random random(size);
  return doubles_of(random_orthonormal(size, size, random, test_context()));
}

// <row i of a, row j of b>.
Square row_products(std::span<const double> a, std::span<const double> b, size_t size) {
  Square products(size * size);
  for (size_t i = 0; i < products.size(); ++i) {
    const double* row = &a[i / size * size];
    products[i] = std::inner_product(row, row + size, &b[i % size * size], 0.0);
  }
  return products;
}

double weight_of(const Matching& pairs, const Square& weights, size_t size) {
  std::set<uint32_t> vertices;
  double total = 0;
  for (const auto& [first, second] : pairs) {
    vertices.insert({first, second});
    total += weights[first * size + second];
  }
  EXPECT_EQ(vertices.size(), size / 2 * 2);
  return total;
}

// The best for every subset of the vertices, from the best for smaller ones.
double heaviest_by_enumeration(const Square& weights, size_t size) {
  std::vector<double> best(size_t{1} << size);
  for (size_t set = 1; set < best.size(); ++set) {
    const size_t first = __builtin_ctzll(set);
    const size_t rest = set & (set - 1);
    best[set] = best[rest];
    for (size_t left = rest; left != 0; left &= left - 1) {
      const size_t second = __builtin_ctzll(left);
      best[set] = std::max(best[set], weights[first * size + second] + best[rest ^ 1ULL << second]);
    }
  }
  return best.back();
}

double greedy_by_search(Square weights, size_t size) {
  double total = 0;
  for (size_t pair = 0; pair < size / 2; ++pair) {
    const size_t place = std::ranges::max_element(weights) - weights.begin();
    total += weights[place];
    for (const size_t taken : {place / size, place % size}) {
      for (size_t i = 0; i < size; ++i) weights[i * size + taken] = weights[taken * size + i] = 0;
    }
  }
  return total;
}

TEST(Matching, TheHeaviestEqualsEnumerationAndTheGreedyHasAtLeastHalfOfIt) {
  Random random(1);
  int greedy_losses = 0;
  for (size_t trial = 0; trial < 1500; ++trial) {
    const size_t size = 1 + trial % 13;
    // Ties, and close points in a plane, make blossoms that nest and are expanded again.
    const size_t kind = trial % 3;
    const Matrix points = normal_rows(size, 2, trial);
    Square weights(size * size);
    for (size_t i = 0; i < size; ++i) {
      for (size_t j = 0; j < i; ++j) {
        const double choices[] = {
            std::pow(random.normal(), 2), static_cast<double>(random.below(4)),
            20 - std::sqrt(squared_distance(points.row(i), points.row(j), 2))};
        weights[i * size + j] = weights[j * size + i] = choices[kind];
      }
    }
    const double best = heaviest_by_enumeration(weights, size);
    ASSERT_NEAR(weight_of(heaviest_matching(weights, size), weights, size), best, 1e-9) << trial;
    const double greedy = weight_of(greedy_matching(weights, size), weights, size);
    ASSERT_GE(greedy, best / 2);
    ASSERT_TRUE(kind == 1 || std::fabs(greedy - greedy_by_search(weights, size)) < 1e-9) << trial;
    greedy_losses += greedy < best - 1e-6 ? 1 : 0;
  }
  EXPECT_GT(greedy_losses, 250);
}

using Loss = std::function<double(const Square& axes)>;

void expect_slopes_of(const Loss& loss, const Square& axes, const Square& slopes, size_t size) {
  constexpr double kAngle = 1e-5;
  for (uint32_t i = 0; i < size; ++i) {
    for (uint32_t j = 0; j < i; ++j) {
      const auto loss_at = [&](double angle) {
        Square turned = axes;
        for (size_t k = 0; k < size; ++k) {
          const double first = axes[i * size + k];
          const double second = axes[j * size + k];
          turned[i * size + k] = std::cos(angle) * first + std::sin(angle) * second;
          turned[j * size + k] = std::cos(angle) * second - std::sin(angle) * first;
        }
        return loss(turned);
      };
      EXPECT_NEAR(slopes[i * size + j], (loss_at(kAngle) - loss_at(-kAngle)) / (2 * kAngle),
                  1e-5 * std::ranges::max(slopes));
    }
  }
}

TEST(Givens, TheSlopesOfACallersLossAreItsCentralDifferences) {
  constexpr size_t kSize = 7;
  const Square axes = random_axes(kSize);
  const Square weights = doubles_of(normal_rows(kSize, kSize, 2));
  const auto entry = [](const Square& of, size_t i) { return of[i % kSize * kSize + i / kSize]; };
  Square gradient(axes.size());
  for (size_t i = 0; i < axes.size(); ++i) gradient[i] = weights[i] * std::exp(entry(axes, i));
  const Loss loss = [&](const Square& turned) {
    double total = 0;
    for (size_t i = 0; i < turned.size(); ++i) total += weights[i] * std::exp(entry(turned, i));
    return total;
  };
  const GivensRotation rotation(axes, kSize, PairChoice::greedy, 0);
  expect_slopes_of(loss, axes, rotation.slopes(gradient, test_context()), kSize);
}

// With as many rows as dimensions, everything is square.
struct FrozenRows {
  static constexpr size_t kSize = 9;
  Square rows = doubles_of(normal_rows(kSize, kSize, 3));
  Square decoded = doubles_of(normal_rows(kSize, kSize, 4));

  double distortion(std::span<const double> axes) const {
    const Square rotated = row_products(rows, axes, kSize);
    double total = 0;
    for (size_t i = 0; i < rotated.size(); ++i) total += std::pow(rotated[i] - decoded[i], 2);
    return total / kSize;
  }

  Square moments(std::span<const double> axes) const {
    const Square rotated = row_products(rows, axes, kSize);
    Square sums(rotated.size());
    for (size_t i = 0; i < sums.size(); ++i) {
      for (size_t row = 0; row < kSize; ++row) {
        sums[i] += rotated[row * kSize + i / kSize] * decoded[row * kSize + i % kSize] / kSize;
      }
    }
    return sums;
  }
};

TEST(Givens, TheSlopesOfTheDistortionAreItsCentralDifferencesAndNoStepRaisesIt) {
  constexpr size_t kSize = FrozenRows::kSize;
  const FrozenRows frozen;
  const Square axes = random_axes(kSize);
  const Square first_moments = frozen.moments(axes);
  Square slopes(axes.size());
  for (size_t i = 0; i < slopes.size(); ++i) {
    slopes[i] = FrozenDistortion{first_moments, kSize}.slope(i / kSize, i % kSize);
  }
  expect_slopes_of([&](const Square& turned) { return frozen.distortion(turned); }, axes, slopes,
                   kSize);

  for (const PairChoice choice : kAllPairChoices) {
    for (const double rate : {0.0, 0.2, 1000.0}) {
      GivensRotation rotation(axes, kSize, choice, 1);
      Square moments = first_moments;
      for (int step = 0; step < 50; ++step) {
        const double before = frozen.distortion(rotation.axes());
        turn_rows(rotation.descend({moments, kSize}, rate), moments, kSize);
        ASSERT_LE(frozen.distortion(rotation.axes()), before + 1e-12);
      }
      EXPECT_LT(frozen.distortion(rotation.axes()), 0.6 * frozen.distortion(axes));
    }
  }
}

TEST(Givens, AStepTurnsDisjointPairsAndTenThousandStayOrthogonal) {
  for (const PairChoice choice : kAllPairChoices) {
    for (const size_t size : {6, 7}) {
      const Square unit = doubles_of(identity(size, size));
      GivensRotation rotation(unit, size, choice, 1);
      Random random(2);
      Square gradient(size * size);
      Square before;
      for (int step = 0; step < 10000; ++step) {
        for (double& value : gradient) value = random.uniform() - 0.5;
        before.assign(rotation.axes().begin(), rotation.axes().end());
        rotation.descend(gradient, 1, test_context());
      }
      const Square gram = row_products(rotation.axes(), rotation.axes(), size);
      const Square change = row_products(before, rotation.axes(), size);
      std::vector<size_t> partners(size);
      for (size_t i = 0; i < gram.size(); ++i) {
        EXPECT_NEAR(gram[i], unit[i], 1e-9);
        if (unit[i] == 0 && std::fabs(change[i]) > 1e-9) ++partners[i / size];
      }
      EXPECT_EQ(std::ranges::count(partners, 1), 6);
      EXPECT_EQ(std::ranges::max(partners), 1U);
    }
  }
}

// Straight through, the quantizer adds a constant to the rotated row.
TEST(RotationLearner, ItsGradientIsThatOfTheErrorAndOfAnUpstreamLoss) {
  constexpr size_t kSize = 8;
  Matrix rows = normal_rows(kSize, kSize, 5);
  subtract_from_rows(rows, column_means(rows.view()).data());
  const Matrix upstream = normal_rows(kSize, kSize, 6);
  const Square axes = random_axes(kSize);
  RotationLearner learner({.dimension = kSize, .subspaces = 3, .codewords = 2}, axes);
  learner.update(rows.view(), {.steps = 0}, test_context());
  const Square rotated = row_products(doubles_of(rows), axes, kSize);
  const Square decoded =
      row_products(doubles_of(learner.quantize(rows.view(), test_context())), axes, kSize);
  const Loss loss = [&](const Square& turned) {
    const Square now = row_products(doubles_of(rows), turned, kSize);
    const Square weights = row_products(doubles_of(upstream), turned, kSize);
    double total = 0;
    for (size_t i = 0; i < now.size(); ++i) {
      total += std::pow(now[i] - decoded[i], 2) / kSize;
      total += weights[i] * (now[i] + decoded[i] - rotated[i]);
    }
    return total;
  };
  const Square gradient = learner.gradient(rows.view(), upstream.view(), test_context());
  expect_slopes_of(loss, axes, learner.rotation().slopes(gradient, test_context()), kSize);
}

TEST(RotationLearner, SmallBatchesFollowRowsThatDriftTheSameOnAnyNumberOfThreads) {
  const auto follow = [](size_t steps, size_t threads) {
    RotationLearner learner({.dimension = 8, .subspaces = 4, .codewords = 8, .memory_rows = 128},
                            doubles_of(identity(8, 8)));
    double error = 0;
    for (const uint64_t seed : {7, 8}) {
      const Matrix rows = correlated_rows(12800, 8, 4, seed);
      for (size_t first = 0; first < rows.rows(); first += 64) {
        const MatrixView batch = rows.view().slice(first, first + 64);
        error = 0.9 * error + 0.1 * learner.update(batch, {.steps = steps}, test_context(threads));
      }
    }
    return error;
  };
  const double error = follow(5, 1);
  EXPECT_LT(error, 0.7 * follow(0, 1));
  EXPECT_EQ(error, follow(5, 3));
}

}  // namespace
}  // namespace nearfield::givens_test
