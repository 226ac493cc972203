// RaBitQ and NVQ, which round each coordinate on a grid or a curve that is fitted to its row.
#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numbers>

#include "codec/estimating_codec.h"
#include "codec/rabitq_code.h"
#include "index/spec.h"
#include "kernels/family.h"
#include "kernels/nvq.h"
#include "kernels/rabitq.h"
#include "testing/answers.h"
#include "testing/kernel_fixture.h"

namespace nearfield::scalar_codes_test {
namespace {

struct RoundTrip {
  RoundTrip(const std::string& name, const Matrix& rows)
      : codec(make_parts(name, rows.columns(), Metric::l2).codec),
        bytes(codec->layout().code_bytes),
        codes(rows.rows() * bytes),
        decoded(rows.rows(), rows.columns()) {
    codec->train(rows.view(), 1, test_context());
    codec->encode(rows.view(), codes.data());
    for (size_t row = 0; row < rows.rows(); ++row) codec->decode(code(row), decoded.row(row));
  }

  const uint8_t* code(size_t row) const { return &codes[row * bytes]; }
  double error(const Matrix& rows, size_t row) const {
    return plain_distance(Metric::l2, rows.row(row), decoded.row(row), rows.columns());
  }

  std::unique_ptr<Codec> codec;
  size_t bytes;
  std::vector<uint8_t> codes;
  Matrix decoded;
};

std::string refusal_of(const std::string& spec) {
  return error_of([&] { make_parts(spec, 128, Metric::l2); }).what();
}

double squared_sine(const float* a, const float* b, size_t count) {
  return 1 - std::pow(1 - plain_distance(Metric::cosine, a, b, count), 2);
}

TEST(Rabitq, TakesFaisssSpellingsAndRefusesNineBits) {
  const std::pair<const char*, size_t> bits[] = {{"RaBitQ", 1},      {"RaBitQfs", 1},
                                                 {"RaBitQfs_64", 1}, {"RaBitQ3", 3},
                                                 {"RaBitQfs4", 4},   {"RaBitQfs8_64", 8}};
  for (const auto& [name, each] : bits) {
    EXPECT_EQ(make_parts(name, 128, Metric::l2).codec->layout().code_bytes, 16 * each + 4) << name;
  }
  EXPECT_TRUE(refusal_of("RaBitQ9").ends_with("use RaBitQ8"));
}

// The paper's search: every stretch at which a level changes, in order.
double least_squared_sine(std::span<const float> values, int levels) {
  std::vector<std::tuple<double, double, int>> steps;
  double product = 0;
  double squares = 0.25 * static_cast<double>(values.size());
  for (const double value : values) {
    product += 0.5 * std::fabs(value);
    for (int k = 1; k < levels; ++k) steps.emplace_back(k / std::fabs(value), std::fabs(value), k);
  }
  std::ranges::sort(steps);
  double best = product * product / squares;
  for (const auto& [stretch, magnitude, level] : steps) {
    product += magnitude;
    squares += 2 * level;
    best = std::max(best, product * product / squares);
  }
  return 1 - best / plain_dot(values.data(), values.data(), values.size());
}

TEST(Rabitq, ItsDirectionsAreNearlyThoseOfAnExhaustiveSearch) {
  const Matrix rows = normal_rows(8, 128, 1);
  for (size_t bits = 1; bits <= 8; ++bits) {
    double found = 0;
    double best = 0;
    for (size_t row = 0; row < rows.rows(); ++row) {
      std::vector<float> direction(128);
      RabitqCode{128, bits}.find_direction(rows.row(row), direction.data());
      found += squared_sine(rows.row(row), direction.data(), 128);
      best += least_squared_sine({rows.row(row), 128}, 1 << (bits - 1));
    }
    EXPECT_NEAR(found / best, 1, 0.02) << bits;
  }
}

TEST(Rabitq, ItsErrorIsAtRightAnglesToTheRowAndItsCodeKnowsIt) {
  for (const size_t dimension : {1, 25, 4096}) {
    const Matrix rows = normal_rows(4, dimension, 2);
    for (size_t bits = 1; bits <= 8; ++bits) {
      const RoundTrip trip(concat("RaBitQ", bits), rows);
      for (size_t row = 0; row < rows.rows(); ++row) {
        const float* decoded = trip.decoded.row(row);
        const double squares = plain_dot(rows.row(row), rows.row(row), dimension);
        EXPECT_NEAR(plain_dot(rows.row(row), decoded, dimension) / squares, 1, 3e-4);
        EXPECT_NEAR(estimator_of(*trip.codec, Metric::l2)->error_share(trip.code(row)),
                    trip.error(rows, row) / plain_dot(decoded, decoded, dimension), 6e-4);
        if (bits > 1 || dimension < 4096) continue;
        // The cosine of signs with a random direction tends to sqrt(2 / pi).
        EXPECT_NEAR(trip.error(rows, row) / squares, std::numbers::pi / 2 - 1, 0.04);
      }
    }
  }
}

TEST(Rabitq, ItsDistancesAreUnbiasedAndWithinThePapersBound) {
  const Matrix rows = normal_rows(400, 128, 3);
  const Matrix queries = normal_rows(4, 128, 4);
  const Truth truth = brute_force(Metric::l2, queries.view(), rows.view());
  for (const int bits : {1, 3, 7}) {
    const Hits hits = TestIndex(concat("RaBitQ", bits), as_rows(rows.view()))
                          .search({as_rows(queries.view()), 400, false, {}});
    // For unit vectors, 999 in 1,000 products are within 5.75 * 2^-bits / sqrt(dimension).
    const double bound = 2 * 128 * 5.75 * std::exp2(-bits) / std::sqrt(128);
    double total = 0;
    size_t beyond = 0;
    for (size_t i = 0; i < 1600; ++i) {
      const double miss = hits.distances[i] - truth[i / 400].at(hits.ids.numbers[i]);
      total += miss;
      beyond += std::fabs(miss) > bound ? 1 : 0;
    }
    EXPECT_LT(std::fabs(total / 1600), 0.03 * bound) << bits;
    EXPECT_LE(beyond, 16) << bits;
  }
}

TEST(Rabitq, NearDuplicatesWhoseEstimatesTieAtZeroComeInOrderOfId) {
  const Matrix rows = rows_around(normal_rows(3, 25, 5).view(), 600, 0.01F, 6);
  const Rows all = as_rows(rows.view());
  const TestIndex index("RaBitQ", all);
  const Hits everything = index.search({all.slice(0, 1), 600, false, {}});
  const Hits few = index.search({all.slice(0, 1), 10, false, {}});
  EXPECT_EQ(few.distances, std::vector<float>(10, 0));
  EXPECT_TRUE(std::ranges::equal(few.ids.numbers, std::span(everything.ids.numbers).first(10)));
}

class ScalarCodeKernel : public KernelTest {};
NEARFIELD_TEST_EVERY_SIMD(ScalarCodeKernel);

TEST_P(ScalarCodeKernel, RabitqScansGiveTheProductsOfTheLevelsAndTheRoundedQuery) {
  const auto use = family_for<RabitqKernels>(GetParam());
  constexpr uint32_t kRows = 70;
  for (size_t bits = 1; bits <= 8; ++bits) {
    const RabitqCode code = {41, bits};
    const RoundTrip trip(concat("RaBitQ", bits), normal_rows(kRows, 41, 7));
    const auto& codec = dynamic_cast<const TableCodec&>(*trip.codec);
    std::vector<uint8_t> blocks(codec.layout().padded_rows(kRows) * trip.bytes);
    for (size_t row = 0; row < kRows; ++row)
      codec.layout().write(trip.code(row), row, blocks.data());

    const Matrix queries = normal_rows(3, 41, 8);
    std::vector<float> scratch(codec.bytes_per_query());
    std::vector<std::vector<uint8_t>> entries(3, std::vector<uint8_t>(scratch.size()));
    SurvivorSpace space(kRows);
    std::vector<Table> tables;
    std::vector<Survivors> found;
    for (size_t query = 0; query < 3; ++query) {
      tables.push_back(
          codec.make_table(queries.row(query), scratch.data(), entries[query].data()).table);
      found.push_back(space.slot(query, INFINITY));
    }
    (bits == 1 ? use.scan_signs : use.scan)({blocks.data(), trip.bytes}, {3, kRows}, tables.data(),
                                            found.data(), 3);
    for (size_t query = 0; query < 3; ++query) {
      const auto* weights = reinterpret_cast<int8_t*>(&entries[query][sizeof(RabitqTableHead)]);
      const std::vector<float> rounded(weights, weights + code.values());
      ASSERT_EQ(found[query].count, kRows - 3);
      for (size_t i = 0; i < kRows - 3; ++i) {
        code.read(trip.code(found[query].rows[i]), scratch.data());
        ASSERT_NEAR(found[query].scores[i],
                    tables[query].scale * plain_dot(rounded.data(), scratch.data(), code.values()),
                    1e-4)
            << bits;
      }
    }
  }
}

// The paper's curves, on [0, 1].
double paper_curve(NvqFamily curves, double first, double second, double x) {
  if (curves == NvqFamily::kumaraswamy) return 1 - std::pow(1 - std::pow(x, first), second);
  const auto sigmoid = [&](double at) {
    const double t = first * (at - second);
    const double p = std::floor(t + 1);
    const double odds = curves == NvqFamily::nqt ? ((t - p) / 2 + 1) * std::exp2(p) : std::exp(t);
    return odds / (odds + 1);
  };
  return (sigmoid(x) - sigmoid(0)) / (sigmoid(1) - sigmoid(0));
}

void check_curve(NvqFamily curves, Simd simd, size_t bits, const NvqCurve& curve) {
  const auto number = static_cast<size_t>(curves);
  const NvqCurveKernels use = family_for<NvqKernels>(simd).families[number];
  const size_t count = size_t{1} << bits;
  std::vector<uint8_t> bytes(count * bits / 8 + 16);
  for (size_t i = 0; i < count; ++i) bytes[i * bits / 8] |= i << i * bits % 8;
  std::vector<float> values(count + kStoreSlack);
  std::vector<float> others = values;
  use.decode({bytes.data(), count, bits}, curve, values.data());
  family_for<NvqKernels>(Simd::scalar)
      .families[number]
      .decode({bytes.data(), count, bits}, curve, others.data());
  ASSERT_EQ(values, others);
  EXPECT_NEAR(values[0], 0, 1e-3);
  EXPECT_NEAR(values[count - 1], 1, 1e-3);

  use.encode(values.data(), count, bits, curve, others.data());
  for (size_t i = 0; i < count; ++i) {
    ASSERT_EQ(others[i], i);
    ASSERT_NEAR(paper_curve(curves, curve.first, curve.second, values[i]),
                static_cast<double>(i) / static_cast<double>(count - 1), 1e-4);
  }
  const Matrix query = normal_rows(1, count + kStoreSlack, 9);
  for (const Metric metric : {Metric::l2, Metric::ip}) {
    EXPECT_NEAR(use.score({bytes.data(), count - 3, bits}, curve, query.row(0), metric),
                plain_distance(metric, query.row(0), values.data(), count - 3), 1e-3);
  }
}

TEST_P(ScalarCodeKernel, NvqLevelsAreThoseOfThePapersCurves) {
  for (const size_t bits : {4, 8}) {
    for (const float first : {1.0F, 2.5F, 4.0F}) {
      for (const float second : {0.4F, 0.5F, 0.7F}) {
        check_curve(NvqFamily::logistic, GetParam(), bits, {0, 1, 2 * first, second});
        check_curve(NvqFamily::nqt, GetParam(), bits, {0, 1, 3 * first, second});
        check_curve(NvqFamily::kumaraswamy, GetParam(), bits, {0, 1, first, 4 * second});
      }
    }
  }
}

double uniform_error(std::span<const float> values, size_t bits) {
  const auto [low, high] = std::ranges::minmax(values);
  const double step = (high - low) / (std::exp2(bits) - 1);
  double error = 0;
  for (const double value : values) error += std::pow(std::remainder(value - low, step), 2);
  return error;
}

TEST(Nvq, EveryCurveBeatsEvenLevelsOnEveryNormalRow) {
  const Matrix rows = normal_rows(12, 384, 10);
  for (const char* suffix : {"", "_NQT", "_Kumaraswamy"}) {
    for (const size_t bits : {4, 8}) {
      const RoundTrip trip(concat("NVQ", bits, "x1", suffix), rows);
      double total = 0;
      for (size_t row = 0; row < rows.rows(); ++row) {
        const double ratio = uniform_error({rows.row(row), 384}, bits) / trip.error(rows, row);
        EXPECT_GT(ratio, 1);
        total += ratio;
      }
      EXPECT_GT(total / 12, bits == 8 ? 1.4 : 1.25) << bits << suffix;
    }
  }
}

TEST(Nvq, ScansAndRefinesByTheDistancesToItsDecodedRows) {
  const Matrix rows = normal_rows(40, 7, 13);
  const Rows all = as_rows(rows.view());
  for (const Metric metric : {Metric::l2, Metric::ip}) {
    const TestIndex alone("NVQ4x8", all, {.metric = metric});
    const TestIndex refined("SQfp16,Refine(NVQ4x8)", all, {.metric = metric});
    const Truth truth = brute_force_on_codes(alone, all);
    expect_nearest(alone.search({all, 5, false, {}}), truth, 5);
    expect_nearest(refined.search({all, 5, false, {{"k_factor", 8}}}), truth, 5);
  }
}

TEST(Nvq, EachSubvectorTakesSixteenBytesAndLowersTheError) {
  const Matrix rows = normal_rows(8, 384, 11);
  double before = INFINITY;
  for (const size_t subvectors : {1, 2, 4, 8}) {
    const RoundTrip trip(concat("NVQ8x", subvectors), rows);
    EXPECT_EQ(trip.bytes, 384 + 16 * subvectors);
    const double error =
        plain_distance(Metric::l2, rows.row(0), trip.decoded.row(0), size_t{8} * 384);
    EXPECT_LT(error, before);
    before = error;
  }
  EXPECT_EQ(RoundTrip("NVQ4", normal_rows(1, 4096, 12)).bytes, 2048 + 32);
  EXPECT_TRUE(refusal_of("NVQ6").ends_with("use NVQ8 or NVQ4"));
  EXPECT_TRUE(refusal_of("SQ4,Refine(NVQ8x3)").ends_with("use NVQ8x2"));
}

TEST(Nvq, ConstantRowsAndRowsOnEvenLevelsAreExactAndSubvectorsAreNotContiguous) {
  Matrix rows(2, 33, -7.25F);
  for (size_t i = 0; i < 33; ++i) rows.row(1)[i] = static_cast<float>(i % 16);
  const RoundTrip whole("NVQ4x1", rows);
  EXPECT_EQ(whole.error(rows, 0), 0);
  EXPECT_LT(whole.error(rows, 1), 1e-9);

  for (size_t i = 0; i < 33; ++i) rows.row(0)[i] = static_cast<float>(i);
  std::array<NvqCurve, 2> curves;
  std::memcpy(curves.data(), RoundTrip("NVQ8", rows).code(0) + 33, sizeof curves);
  EXPECT_GT(std::min(curves[0].high, curves[1].high), std::max(curves[0].low, curves[1].low));
}

}  // namespace
}  // namespace nearfield::scalar_codes_test
