#include <algorithm>
#include <cmath>
#include <numeric>

#include "kernels/family.h"
#include "segment/id_lookup.h"
#include "testing/ads_scans.h"
#include "testing/answers.h"
#include "testing/kernel_fixture.h"

namespace nearfield::ads_test {
namespace {

class Sampling : public KernelTest {};
NEARFIELD_TEST_EVERY_SIMD(Sampling);

struct Outcome {
  Outcome(const SamplingKernels& use, const float* query, const SampledRows& rows,
          std::vector<float> limits)
      : passed(rows.count + kStoreSlack), sums(passed.size()), estimates(rows.count) {
    limits.resize(passed.size());
    Trial trial = {limits.data(), passed.data(), sums.data(), estimates.data()};
    passed.resize(use.compare(query, rows, sampling_ratios(rows.dimension, 2.1).data(), trial));
    dimensions_read = trial.dimensions_read;
  }

  std::vector<uint32_t> passed;
  std::vector<float> sums;
  std::vector<float> estimates;
  uint64_t dimensions_read = 0;
};

// The paper's Algorithm 1, on distances and not their squares. Gives the last estimate.
double sample_plainly(const float* a, const float* b, size_t dimension, double radius,
                      uint64_t& read) {
  for (size_t d = std::min<size_t>(32, dimension);; d = std::min(d + 32, dimension)) {
    const auto sampled = static_cast<double>(d);
    const double part = std::sqrt(plain_distance(Metric::l2, a, b, d));
    const double estimate = part * std::sqrt(static_cast<double>(dimension) / sampled);
    if (d == dimension || part > radius || estimate > (1 + 2.1 / std::sqrt(sampled)) * radius) {
      read += d;
      return estimate;
    }
  }
}

TEST_P(Sampling, DecidesAsThePapersAlgorithmDoes) {
  constexpr size_t kRows = 37;
  for (const size_t dimension : {1, 16, 17, 32, 33, 48, 63, 200}) {
    const Matrix values = normal_rows(kRows + 1, dimension, dimension);
    const Misaligned<float> query({values.row(kRows), dimension});
    const size_t head = std::min<size_t>(dimension, 32);
    std::vector<Misaligned<float>> stored;
    stored.reserve(2 * kRows);
    std::vector<const float*> heads;
    std::vector<const float*> tails;
    std::vector<float> limits;
    for (size_t row = 0; row < kRows; ++row) {
      const std::span whole(values.row(row), dimension);
      heads.push_back(stored.emplace_back(whole.first(head)).data());
      tails.push_back(stored.emplace_back(whole.subspan(head)).data());
      limits.push_back(row == 0 ? -1 : 0.1F * static_cast<float>(row * dimension));
    }
    const Outcome found(family_for<SamplingKernels>(GetParam()), query.data(),
                        {heads.data(), tails.data(), kRows, dimension}, limits);

    uint64_t read = 0;
    std::vector<uint32_t> passed;
    for (uint32_t row = 1; row < kRows; ++row) {
      const double radius = std::sqrt(limits[row]);
      const double last = sample_plainly(query.data(), values.row(row), dimension, radius, read);
      const float sum = last <= radius ? found.sums[passed.size()] : found.estimates[row];
      EXPECT_NEAR(sum, last * last, 1e-5 * last * last) << dimension << ", row " << row;
      if (last <= radius) passed.push_back(row);
    }
    EXPECT_EQ(found.passed, passed) << dimension;
    EXPECT_EQ(found.dimensions_read, read) << dimension;
  }
}

// The sums follow a beta law, by which 0.3% are lost. Without the square in the ratio, 20% are.
TEST_P(Sampling, LosesAFewInAThousandOfTheRowsJustInsideTheThreshold) {
  constexpr size_t kDimension = 784;
  constexpr size_t kRows = 100'000;
  // Any window of normal values points in a random direction.
  constexpr size_t kShift = 8;
  static const Matrix values = normal_rows(1, kRows * kShift + kDimension, 1);
  std::vector<const float*> starts;
  std::vector<const float*> tails;
  std::vector<float> limits;
  for (size_t row = 0; row < kRows; ++row) {
    starts.push_back(values.row(0) + row * kShift);
    tails.push_back(starts[row] + kStepFloats);
    limits.push_back(1.0001F * 1.0001F * dot(starts[row], starts[row], kDimension));
  }
  const std::vector<float> origin(kDimension);
  const Outcome found(family_for<SamplingKernels>(GetParam()), origin.data(),
                      {starts.data(), tails.data(), kRows, kDimension}, limits);
  EXPECT_GE(kRows - found.passed.size(), 150U);
  EXPECT_LE(kRows - found.passed.size(), 600U);
}

constexpr size_t kRows = 1500;
constexpr size_t kQueries = 30;
constexpr size_t kDimension = 150;

// Rows that vary mostly in their first coordinates, which defeats the test unless they are rotated.
struct Lopsided {
  explicit Lopsided(Metric chosen)
      : metric(chosen), all(normal_rows(kRows + kQueries, kDimension, 2)) {
    for (size_t i = 0; i < all.values().size(); ++i) {
      all.values()[i] *= i % kDimension < 8 ? 1 : 0.02F;
    }
    truth = brute_force(metric, all.view().slice(kRows, all.rows()), all.view().slice(0, kRows));
  }

  TestIndex build(const std::string& spec, size_t partitions = 1) const {
    return {
        spec, as_rows(all.view().slice(0, kRows)), {.metric = metric, .partitions = partitions}};
  }
  SearchRequest request(double epsilon0) const {
    return {as_rows(all.view().slice(kRows, all.rows())),
            10,
            false,
            {{"epsilon0", epsilon0}, {"nprobe", 1e6}, {"k_factor", 20}}};
  }

  // Also checks that every distance is the true one.
  double recall_of(const Hits& hits) const {
    double found = 0;
    for (size_t query = 0; query < kQueries; ++query) {
      for (const auto& [distance, id] : answer_to(hits, query)) {
        const double exact = truth[query].at(id);
        EXPECT_NEAR(distance, exact, 1e-4 * std::fabs(exact));
        const auto is_nearer = [&](const auto& other) { return other.second < exact; };
        found += std::ranges::count_if(truth[query], is_nearer) < 10 ? 1 : 0;
      }
    }
    return found / (10 * kQueries);
  }

  Metric metric;
  Matrix all;
  Truth truth;
};

TEST(Ads, GivesTrueDistancesAndLosesRowsOnlyAsEpsilonAllows) {
  for (const Metric metric : kAllMetrics) {
    const Lopsided data(metric);
    for (const char* spec : {"ADS", "IVF8,ADS_Plain", "IMI2x2,ADS", "PCA8,SQ8,Refine(ADS)"}) {
      SCOPED_TRACE(concat(spec, ", metric ", static_cast<int>(metric)));
      const TestIndex index = data.build(spec, 3);
      expect_nearest(index.search(data.request(1e9)), data.truth, 10);
      EXPECT_GE(data.recall_of(index.search(data.request(kDefaultEpsilon0))), 0.995);
      SearchRequest reckless = data.request(0);
      data.recall_of(index.search(reckless));
      reckless.exact = true;
      expect_nearest(index.search(reckless), data.truth, 10);
    }
  }
}

TEST(Ads, RefiningGoesThroughTheTest) {
  const Lopsided data(Metric::l2);
  const TestIndex index = data.build("PCA4,SQ8,Refine(ADS)");
  SearchRequest request = data.request(0);
  const double reckless = data.recall_of(index.search(request));
  request.params["epsilon0"] = 1e9;
  EXPECT_LT(reckless, data.recall_of(index.search(request)));
}

TEST(Ads, BothLayoutsReadTheSameFewCoordinatesAndFindTheSameRows) {
  for (const Metric metric : kAllMetrics) {
    const Lopsided data(metric);
    const TestIndex split = data.build("IVF8,ADS");
    const TestIndex plain = data.build("IVF8,ADS_Plain");
    for (const double epsilon0 : {0.0, kDefaultEpsilon0}) {
      const SearchRequest request = data.request(epsilon0);
      expect_same(split.search(request), plain.search(request));
      EXPECT_EQ(count_sampled(split, request).read, count_sampled(plain, request).read);
      EXPECT_LT(count_sampled(split, request).share(), 0.33);
    }
  }
}

TEST(Ads, AQueryLosesTheSameRowsAloneAsInABatch) {
  const Lopsided data(Metric::l2);
  for (const char* spec : {"ADS", "IVF8,ADS", "IMI2x2,ADS", "PCA4,SQ8,Refine(ADS)"}) {
    const TestIndex index = data.build(spec, 3);
    SearchRequest request = data.request(0);
    const Hits batch = index.search(request);
    EXPECT_LT(data.recall_of(batch), 1) << spec;
    for (size_t query = 0; query < kQueries; ++query) {
      request.queries = data.request(0).queries.slice(query, query + 1);
      EXPECT_EQ(answer_to(index.search(request), 0), answer_to(batch, query)) << spec;
    }
  }
}

TEST(Ads, HiddenRowsDoNotTightenTheThreshold) {
  Lopsided data(Metric::l2);
  TestIndex index = data.build("IVF8,ADS");
  const Hits nearest = index.search(data.request(1e9));
  hide_ids(index.segments, nearest.ids.view(), test_context());
  for (auto& distances : data.truth) {
    for (const uint64_t id : nearest.ids.numbers) distances.erase(id);
  }
  EXPECT_GE(data.recall_of(index.search(data.request(kDefaultEpsilon0))), 0.995);
}

TEST(Ads, AMeterGivesFarRowsEstimatesAboveTheAnswerOrElseInfinity) {
  for (const Metric metric : {Metric::l2, Metric::ip}) {
    const Lopsided data(metric);
    for (const bool estimates : {true, false}) {
      const TestIndex index = data.build(estimates ? "ADS" : "ADS_Plain");
      const Queries queries = index.model.space().prepare(data.request(0).queries, 0);
      const SearchParams params;
      const auto meter = index.model.codec().meter({queries.centred.view(), metric, params});
      meter->read(index.segments.members()[0].segment->columns());
      EXPECT_EQ(meter->start(1), 0);
      std::vector<uint32_t> rows(kRows);
      std::iota(rows.begin(), rows.end(), 0);
      std::vector<float> exact(kRows + kStoreSlack);
      meter->measure(rows, exact.data());
      std::vector<float> sorted(exact.begin(), exact.begin() + kRows);
      std::ranges::sort(sorted);
      const ScoreLimits limits = {sorted[10], sorted[100]};
      meter->limit(limits);
      std::vector<float> found(exact.size());
      meter->measure(rows, found.data());

      for (const uint32_t row : rows) {
        EXPECT_NEAR(exact[row] + queries.shifts[1], data.truth[1].at(row), 1e-4);
        if (exact[row] <= (estimates ? limits.answer : limits.walk)) {
          EXPECT_EQ(found[row], exact[row]);
        } else if (estimates) {
          EXPECT_GT(found[row], limits.answer);
          EXPECT_NEAR(found[row], exact[row], sorted.back() - sorted.front());
        } else {
          EXPECT_EQ(found[row], kNoLimit);
        }
      }
      EXPECT_LT(dynamic_cast<const AdsMeter&>(*meter).dimensions_read(), 1.6 * kRows * kDimension);
    }
  }
}

TEST(Ads, RefusesMoreDimensionsThanItCanRotate) {
  const Error error = error_of([] { make_parts("ADS", 4097, Metric::l2); });
  EXPECT_TRUE(mentions(error, "at most 4096 dimensions, not 4097")) << error.what();
}

}  // namespace
}  // namespace nearfield::ads_test
