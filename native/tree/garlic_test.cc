#include "tree/garlic.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "index/spec.h"
#include "testing/answers.h"
#include "testing/churn.h"
#include "train/gaussian_loss.h"
#include "train/gaussian_refinement.h"
#include "tree/bin_visit.h"

namespace nearfield::garlic_test {
namespace {

using Doubles = std::vector<double>;

// A Gaussian in doubles, which solves where the code under test inverts.
struct PlainGaussian {
  explicit PlainGaussian(const Gaussian& own)
      : mean(own.mean.begin(), own.mean.end()), factor(own.factor.begin(), own.factor.end()) {}

  double at(size_t row, size_t column) const {
    return factor[row * padded_width(mean.size()) + column];
  }

  double mahalanobis(const float* point) const {
    Doubles z(mean.size());
    for (size_t row = 0; row < z.size(); ++row) {
      z[row] = point[row] - mean[row];
      for (size_t i = 0; i < row; ++i) z[row] -= at(row, i) * z[i];
      z[row] /= at(row, row);
    }
    return std::sqrt(std::inner_product(z.begin(), z.end(), z.begin(), 0.0));
  }

  double euclidean(const float* point) const {
    double sum = 0;
    for (size_t i = 0; i < mean.size(); ++i) sum += std::pow(point[i] - mean[i], 2);
    return std::sqrt(sum);
  }

  double anchor_gap(const Matrix& bucket) const {
    const std::vector<float> centre = column_means(bucket.view());
    double sum = std::pow(euclidean(centre.data()), 2);
    for (size_t a = 0; a < mean.size(); ++a) {
      for (size_t b = 0; b < mean.size(); ++b) {
        double gap = 0;
        for (size_t i = 0; i < mean.size(); ++i) gap += at(a, i) * at(b, i);
        for (size_t row = 0; row < bucket.rows(); ++row) {
          gap -= (double{bucket.row(row)[a]} - centre[a]) * (bucket.row(row)[b] - centre[b]) /
                 static_cast<double>(bucket.rows());
        }
        sum += 0.1 * gap * gap;
      }
    }
    return sum;
  }

  Doubles mean;
  Doubles factor;
};
using PlainGaussians = std::vector<PlainGaussian>;

// The paper's rule.
std::set<uint32_t> plain_memberships(const PlainGaussians& gaussians, const float* point) {
  Doubles distances;
  std::set<uint32_t> members;
  for (const PlainGaussian& gaussian : gaussians) {
    if (distances.emplace_back(gaussian.mahalanobis(point)) <= 3)
      members.insert(distances.size() - 1);
  }
  members.insert(std::ranges::min_element(distances) - distances.begin());
  return members;
}

// The divergence, the confidence and the anchor term.
std::array<double, 3> plain_terms(const PlainGaussians& gaussians, MatrixView points) {
  std::array<double, 3> terms = {};
  Buckets buckets(gaussians.size());
  double covered = 0;
  for (uint32_t row = 0; row < points.rows; ++row) {
    double nearest = INFINITY;
    Doubles weights;
    for (const uint32_t i : plain_memberships(gaussians, points.row(row))) {
      buckets[i].push_back(row);
      nearest = std::min(nearest, gaussians[i].mahalanobis(points.row(row)));
      weights.push_back(std::exp(-gaussians[i].euclidean(points.row(row))));
    }
    terms[0] += std::max(0.0, nearest - 3) / static_cast<double>(points.rows);
    if (nearest > 3) continue;
    ++covered;
    terms[1] += std::ranges::max(weights) / std::accumulate(weights.begin(), weights.end(), 0.0);
  }
  terms[1] = 1 - terms[1] / covered;
  for (size_t i = 0; i < gaussians.size(); ++i) {
    terms[2] += gaussians[i].anchor_gap(pick_rows(points, buckets[i])) /
                static_cast<double>(points.columns * gaussians.size());
  }
  return terms;
}

std::vector<Gaussian> skewed_gaussians(size_t count, size_t dimension) {
  Random random(7);
  std::vector<Gaussian> gaussians;
  for (size_t i = 0; i < count; ++i) {
    Gaussian& gaussian = gaussians.emplace_back(std::vector<float>(dimension),
                                                std::sqrt(static_cast<float>(dimension)) / 2.7F);
    for (size_t row = 0; row < dimension; ++row) {
      gaussian.mean[row] = 0.4F * random.normal();
      for (size_t column = 0; column <= row; ++column)
        gaussian.at(row, column) += 0.1F * random.normal();
    }
  }
  return gaussians;
}

TEST(GarlicLoss, HasTheSlopesOfFiniteDifferencesInEachTerm) {
  constexpr double kStep = 1e-6;
  const Matrix points = normal_rows(40, 8, 1);
  const std::vector<Gaussian> gaussians = skewed_gaussians(3, 8);
  PlainGaussians plain(gaussians.begin(), gaussians.end());
  const std::array losses = {gaussian_loss(gaussians, points.view(), {1, 0, 0}, test_context()),
                             gaussian_loss(gaussians, points.view(), {0, 1, 0}, test_context()),
                             gaussian_loss(gaussians, points.view(), {0, 0, 1}, test_context())};
  std::array<double, 3> steepest = {};
  std::array<double, 3> worst = {};
  const auto compare = [&](double& value, const auto& slope_of) {
    value += kStep;
    const auto above = plain_terms(plain, points.view());
    value -= 2 * kStep;
    const auto below = plain_terms(plain, points.view());
    value += kStep;
    for (size_t term = 0; term < 3; ++term) {
      const double expected = (above[term] - below[term]) / (2 * kStep);
      steepest[term] = std::max(steepest[term], std::abs(expected));
      worst[term] = std::max(worst[term], std::abs(slope_of(losses[term]) - expected));
    }
  };
  for (size_t i = 0; i < plain.size(); ++i) {
    for (size_t row = 0; row < 8; ++row) {
      compare(plain[i].mean[row], [&](const auto& loss) { return loss.slopes[i].mean[row]; });
      for (size_t column = 0; column <= row; ++column) {
        compare(plain[i].factor[row * padded_width(8) + column],
                [&](const auto& loss) { return loss.slopes[i].at(row, column); });
      }
    }
  }
  for (size_t term = 0; term < 3; ++term) {
    EXPECT_NEAR(losses[term].value, plain_terms(plain, points.view())[term], 1e-5) << term;
    EXPECT_GT(steepest[term], 1e-3) << term;
    EXPECT_LT(worst[term], 1e-4 * steepest[term]) << term;
  }
}

TEST(GarlicMemberships, FollowTheRuleAtAnyDimension) {
  for (const size_t dimension : {1, 7, 25}) {
    const Matrix points = normal_rows(150, dimension, 2);
    const std::vector<Gaussian> gaussians = skewed_gaussians(5, dimension);
    const PlainGaussians plain(gaussians.begin(), gaussians.end());
    const auto found =
        belongings_of(whiteners_of(gaussians, test_context()), points.view(), test_context());
    for (size_t row = 0; row < points.rows(); ++row) {
      const std::vector<uint32_t>& own = found[row].gaussians;
      EXPECT_EQ(std::set(own.begin(), own.end()), plain_memberships(plain, points.row(row)));
      EXPECT_NEAR(found[row].distance, plain[own[0]].mahalanobis(points.row(row)), 1e-4);
    }
    EXPECT_FALSE(std::ranges::all_of(found, &Belonging::is_covered));
    EXPECT_TRUE(
        std::ranges::any_of(found, [](const auto& own) { return own.gaussians.size() > 1; }));
  }
}

TEST(GarlicTraining, LowersTheLossBetweenRefinementsAndTurnsTheGaussians) {
  const Matrix points = normal_rows(400, 8, 3);
  const auto learn = [&](int epochs, Covariance covariance = Covariance::full) {
    return learn_gaussians(points.view(), {3, 6, covariance, epochs}, 1, test_context());
  };
  const LearnedGaussians learned = learn(59);
  EXPECT_EQ(learned.gaussians.size(), 6);
  EXPECT_LT(learned.losses[34], 0.95 * learned.losses[0]);
  EXPECT_LT(learned.losses[58], 0.95 * learned.losses[35]);
  const Gaussian first = learn(0).gaussians[0];
  const Gaussian later = learn(34).gaussians[0];
  float moved = 0;
  for (size_t row = 1; row < 8; ++row)
    moved = std::max(moved, std::abs(later.at(row, 0) - first.at(row, 0)));
  EXPECT_GT(moved, 0.005);

  const Gaussian diagonal = learn(20, Covariance::diagonal).gaussians[0];
  const Gaussian sphere = learn(20, Covariance::isotropic).gaussians[0];
  EXPECT_EQ(std::ranges::count_if(diagonal.factor, [](float value) { return value != 0; }), 8);
  EXPECT_NE(diagonal.at(0, 0), diagonal.at(7, 7));
  EXPECT_EQ(sphere.factor, Gaussian(sphere.mean, sphere.at(0, 0)).factor);
}

struct Blob {
  float place;
  size_t rows;
  float width;
};

// Points in one dimension, evenly spread about each place.
Matrix blobs_on_a_line(std::initializer_list<Blob> blobs) {
  std::vector<float> values;
  for (const auto& [place, rows, width] : blobs) {
    for (size_t i = 0; i < rows; ++i) {
      values.push_back(place +
                       width * ((static_cast<float>(i) + 0.5F) / static_cast<float>(rows) - 0.5F));
    }
  }
  return copy_of({values.data(), values.size(), 1, 1});
}

// Of deviation 1, after one round of splits and clones, by place.
std::vector<Gaussian> grown(std::initializer_list<float> places, const Matrix& points,
                            size_t most = 9) {
  std::vector<Gaussian> gaussians;
  for (const float place : places) gaussians.emplace_back(std::array{place}, 1);
  Random random(1);
  split_and_clone(gaussians, points.view(), most, random, test_context());
  std::ranges::sort(gaussians, {}, &Gaussian::mean);
  return gaussians;
}

TEST(GarlicRefinement, SplitsALargeBucketAtItsDenseClustersOrElseByTwoMeans) {
  // Two means would give the stragglers a Gaussian. The bucket at 50 has under 1% of the points.
  const Matrix clusters = blobs_on_a_line({{0, 100, 0}, {0.5, 100, 0}, {-2.7, 4, 0.4}, {50, 2, 1}});
  const std::vector<Gaussian> split = grown({0, 50}, clusters);
  ASSERT_EQ(split.size(), 3);
  EXPECT_EQ(split[0].mean[0], 0);
  EXPECT_EQ(split[1].mean[0], 0.5);
  EXPECT_EQ(split[0].at(0, 0), 0.9F);
  EXPECT_EQ(split[1].at(0, 0), 0.9F);
  EXPECT_EQ(split[2].at(0, 0), 1);
  EXPECT_EQ(grown({0, 50}, clusters, 2).size(), 2);

  const std::vector<Gaussian> halves = grown({0}, blobs_on_a_line({{0, 128, 4}}));
  ASSERT_EQ(halves.size(), 2);
  EXPECT_NEAR(halves[0].mean[0], -1, 0.05);
  EXPECT_NEAR(halves[1].mean[0], 1, 0.05);
}

TEST(GarlicRefinement, ClonesAGaussianToTheDensestPointOfACrowdedShell) {
  // The many equal points cannot be split, and leave the bucket at 0 under 1% of all.
  const auto with_covered = [](size_t covered) {
    return grown({0, 99},
                 blobs_on_a_line(
                     {{0, covered, 1}, {5, 20, 0.01}, {-5, 5, 2}, {-20, 30, 0}, {99, 12'000, 0}}));
  };
  const std::vector<Gaussian> cloned = with_covered(49);
  ASSERT_EQ(cloned.size(), 3);
  EXPECT_EQ(cloned[0].mean[0], 0);
  EXPECT_NEAR(cloned[1].mean[0], 5, 0.01);
  EXPECT_EQ(cloned[1].factor, cloned[0].factor);
  EXPECT_EQ(with_covered(50).size(), 2);
}

TEST(GarlicRefinement, PrunesGaussiansWithAtMostOnePoint) {
  std::vector<Gaussian> gaussians;
  for (const float place : {0.0F, 20.0F, 40.0F}) gaussians.emplace_back(std::array{place}, 1);
  prune(gaussians, blobs_on_a_line({{0, 1, 0}, {20, 2, 1}}).view(), test_context());
  ASSERT_EQ(gaussians.size(), 1);
  EXPECT_EQ(gaussians[0].mean[0], 20);
}

TEST(GarlicBins, AreOrderedFromAPointsOwnAndAcrossTheSeamOfTheAzimuth) {
  const Matrix points = normal_rows(2000, 3, 4);
  Random random(1);
  const SphericalBins bins(points.view(), random, test_context());
  size_t across_the_seam = 0;
  for (size_t row = 0; row < 200; ++row) {
    const uint32_t own = bins.bin_of(points.row(row));
    for (const BinDistance kind : {BinDistance::cartesian, BinDistance::spherical}) {
      const SphericalBins::Order order = bins.order_for(points.row(row), kind);
      EXPECT_EQ(order[0], own);
      EXPECT_EQ(std::set(order.begin(), order.end()).size(), SphericalBins::kCount);
      if (own % 4 != 0) continue;
      ++across_the_seam;
      EXPECT_LT(std::ranges::find(order, own + 3), std::ranges::find(order, own + 2));
    }
  }
  EXPECT_GT(across_the_seam, 0);
}

TEST(GarlicBins, HoldEachRowOnceForEachOfItsGaussiansAndGiveItOnce) {
  const Matrix rows = normal_rows(300, 12, 5);
  const GarlicCells cells(rows.view(), 100, {2, 8}, 1, test_context());
  const BinTable table = cells.table_of(
      rows.rows(), [&](size_t row, float* out) { std::copy_n(rows.row(row), 12, out); },
      test_context());
  const Matrix points = cells.standardized(pick_rows(rows.view(), table.order).view());
  const Buckets buckets =
      buckets_of(belongings_of(cells.whiteners(), points.view(), test_context()), cells.count());
  Buckets stored(cells.count());
  for (size_t bin = 0; bin < cells.bin_count(); ++bin) {
    const size_t gaussian = bin / SphericalBins::kCount;
    for (const uint32_t row : table.view().of(bin)) {
      EXPECT_EQ(cells.bins(gaussian).bin_of(points.row(row)), bin % SphericalBins::kCount);
      stored[gaussian].push_back(row);
    }
  }
  for (std::vector<uint32_t>& bucket : stored) std::ranges::sort(bucket);
  EXPECT_EQ(stored, buckets);
  EXPECT_GT(table.rows.size(), rows.rows());

  BinVisit visit(cells, table.view(), rows.rows(), nullptr);
  const Matrix distances = mahalanobis_distances(cells.whiteners(), points.view());
  for (size_t row = 0; row < 20; ++row) {
    std::set<uint32_t> expected;
    for (const uint32_t i : belonging_of({distances.row(row), cells.count()}).gaussians) {
      expected.insert(buckets[i].begin(), buckets[i].end());
    }
    const auto found = visit.candidates(points.row(row), distances.row(row), {.cover = 3}, 1);
    EXPECT_TRUE(std::ranges::is_permutation(found, expected));
  }
}

const SearchParams kAllGaussians = {{"nprobe", 99}};

TEST(GarlicIndex, FindsWhatBruteForceFindsWhenEverythingIsProbed) {
  for (const auto& [metric, dimension] : {std::pair(Metric::l2, 1), {Metric::cosine, 25}}) {
    const TypedRows rows = clustered(120, dimension, ElementType::uint8, 1);
    const TypedRows queries = clustered(70, dimension, ElementType::uint8, 2);
    const TestIndex index("Garlic1", rows.rows(), {.metric = metric, .partitions = 2});
    expect_nearest(index.search({queries.rows(), 7, false, kAllGaussians}),
                   brute_force(metric, queries.values(), rows.values()), 7, 1e-5);
  }
  const TypedRows rows = clustered(260, 20, ElementType::float32, 1);
  const TestIndex coded("PCA8,Garlic2,SQ8", rows.rows());
  const Rows queries = rows.rows().slice(0, 9);
  expect_nearest(coded.search({queries, 7, false, kAllGaussians}),
                 brute_force_on_codes(coded, queries), 7, 1e-4);
}

TEST(GarlicIndex, FindsEachRowInItsFirstBinFarFromTheOriginAndHidesItInAll) {
  Matrix rows = normal_rows(300, 12, 6);
  for (float& value : rows.values()) value = 1e6F + std::round(10 * value);
  const Rows all = as_rows(rows.view());
  TestIndex index("Garlic2", all, {.partitions = 2});
  EXPECT_EQ(TestIndex("Garlic2", all, {.threads = 3, .partitions = 2}).segment_files,
            index.segment_files);
  const SearchParams least = {{"nprobe", 1}, {"keep_share", 0.01}};
  const Hits nearest = index.search({all, 2, false, least});
  for (size_t row = 0; row < all.count; ++row) EXPECT_EQ(answer_to(nearest, row)[0].second, row);
  const Hits best = index.search({all, 2, false, kAllGaussians});
  EXPECT_NE(nearest.ids.numbers, best.ids.numbers);
  churn(index, all, 0);
  expect_same(index.search({all, 2, false, kAllGaussians}), best);

  index.segments = hiding(index, [](uint64_t id) { return id % 3 != 0; });
  const Hits hits = index.search({all.slice(0, 20), 90, false, least});
  for (size_t query = 0; query < 20; ++query) {
    std::set<uint64_t> ids;
    for (const auto& [distance, id] : answer_to(hits, query)) ids.insert(id % 3 == 0 ? id : 1);
    EXPECT_EQ(ids.size(), 90);
    EXPECT_FALSE(ids.contains(1));
  }
}

TEST(GarlicIndex, IsRefusedWithASpecThatWorks) {
  const auto refusal = [](const char* spec, size_t dimension, Metric metric = Metric::l2) {
    return error_of([&] { make_parts(spec, dimension, metric); });
  };
  EXPECT_TRUE(mentions(refusal("Garlic64", 4096), "\"PCA128,Garlic64,SQ8,RFlat\""));
  EXPECT_NO_THROW(make_parts("PCA128,Garlic64,SQ8,RFlat", 4096, Metric::l2));
  EXPECT_TRUE(mentions(refusal("Garlic1000", 256), "use Garlic64"));
  EXPECT_NO_THROW(make_parts("Garlic64", 256, Metric::l2));
  EXPECT_TRUE(mentions(refusal("Garlic64", 16, Metric::ip), "IVF64"));
}

}  // namespace
}  // namespace nearfield::garlic_test
