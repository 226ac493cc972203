#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/random.h"
#include "kernels/family.h"
#include "testing/answers.h"
#include "testing/kernel_fixture.h"
#include "testing/vaq_scans.h"
#include "train/bit_allocation.h"

namespace nearfield::vaq_test {
namespace {

std::vector<double> spectrum(size_t dimension, double power) {
  std::vector<double> variances(dimension);
  for (size_t i = 0; i < dimension; ++i) variances[i] = std::pow(i + 1, -power);
  return variances;
}

Matrix steep_rows(size_t count, size_t dimension, uint64_t seed) {
  Matrix rows = normal_rows(count, dimension, seed);
  for (size_t i = 0; i < rows.values().size(); ++i) {
    rows.values()[i] /= static_cast<float>(1 + i % dimension);
  }
  return rows;
}

TEST(BitAllocation, SubspacesCoverEachAxisOnceInOrderOfWeightAndBitsFillTheBudget) {
  for (const double power : {0.0, 0.3, 1.0, 3.0}) {
    const std::vector<double> variances = spectrum(50, power);
    for (Subspaces subspaces :
         {equal_subspaces(50, 8), clustered_subspaces(variances, 8, test_context())}) {
      balance_partly(subspaces, variances);
      const std::vector<double> weights = subspaces.weights(variances);
      EXPECT_TRUE(std::ranges::is_sorted(weights, std::greater())) << power;
      EXPECT_GT(weights.at(7), 0);
      EXPECT_EQ(subspaces.starts.back(), 50);
      EXPECT_TRUE(std::ranges::is_permutation(subspaces.axes, equal_subspaces(50, 1).axes));
      for (const size_t total : {8, 41, 72}) {
        for (const auto& bits : {allocate_greedily(subspaces, variances, {total, 9}),
                                 allocate_by_program(weights, {total, 9})}) {
          EXPECT_EQ(std::accumulate(bits.begin(), bits.end(), size_t{0}), total);
          EXPECT_GE(std::ranges::min(bits), 1);
          EXPECT_LE(std::ranges::max(bits), 9);
        }
      }
    }
  }
}

TEST(BitAllocation, BalancingStopsAtTheFirstSwapThatBreaksTheOrder) {
  Subspaces subspaces = equal_subspaces(9, 3);
  balance_partly(subspaces, std::vector<double>{100, 41, 40, 9, 8, 7, 6, 5, 4});
  EXPECT_EQ(subspaces.axes, (std::vector<uint32_t>{0, 5, 8, 3, 4, 1, 6, 7, 2}));
  // The second swap would leave the first subspace 56, and the second has 58.
  subspaces = equal_subspaces(9, 3);
  balance_partly(subspaces, std::vector<double>{45, 41, 40, 9, 8, 7, 6, 5, 4});
  EXPECT_EQ(subspaces.axes, (std::vector<uint32_t>{0, 5, 2, 3, 4, 1, 6, 7, 8}));
}

TEST(BitAllocation, TheProgramsSolutionIsTheBestOfAllThatKeepItsRules) {
  for (const double power : {0.2, 1.0, 2.5}) {
    const std::vector<double> weights = spectrum(5, power);
    const auto value_of = [&](std::span<const uint32_t> bits) {
      for (size_t i = 0; i + 1 < 5; ++i) {
        const double most_fall = std::exp2(std::floor(std::log2(weights[i] / weights[i + 1])));
        if (bits[i] > bits[i + 1] + most_fall) return -1.0;
      }
      return std::inner_product(bits.begin(), bits.end(), weights.begin(), 0.0);
    };
    double best = 0;
    for (uint32_t choice = 0; choice < 7 * 7 * 7 * 7 * 7; ++choice) {
      std::array<uint32_t, 5> bits;
      for (uint32_t i = 0, rest = choice; i < 5; ++i, rest /= 7) bits[i] = 1 + rest % 7;
      if (std::accumulate(bits.begin(), bits.end(), 0U) == 18)
        best = std::max(best, value_of(bits));
    }
    EXPECT_DOUBLE_EQ(value_of(allocate_by_program(weights, {18, 7})), best) << power;
  }
}

// Returns the squared error.
double round_trip(const VaqShape& shape, const Matrix& sample, const Matrix& rows) {
  VaqQuantizer quantizer(shape);
  quantizer.train(sample.view(), 1, test_context());
  const Matrix projected = quantizer.project(rows.view());
  std::vector<uint8_t> codes(rows.rows() * ceil_div(shape.bits, 8));
  quantizer.encode(projected.view(), codes.data(), shape.code_bytes());
  Matrix decoded(rows.rows(), rows.columns());
  for (size_t row = 0; row < rows.rows(); ++row) {
    quantizer.decode(&codes[row * shape.code_bytes()], decoded.row(row));
  }
  return plain_distance(Metric::l2, projected.row(0), decoded.row(0), rows.values().size());
}

TEST(Vaq, IndexesOfEveryWidthArePackedAndReadBack) {
  // With a codeword for each row, nothing is lost.
  for (size_t bits = 1; bits <= 13; ++bits) {
    const Matrix rows = normal_rows(std::min(1 << bits, 200), 12, bits);
    EXPECT_LT(round_trip({12, 3 * bits, 3}, rows, rows), 1e-9) << bits;
  }
}

TEST(Vaq, UnevenBitsLeaveLessErrorOfASteepSpectrum) {
  const Matrix sample = steep_rows(4096, 16, 1);
  const Matrix unseen = steep_rows(500, 16, 2);
  const auto error_with = [&](VaqShape::Allocator allocator) {
    return round_trip({16, 32, 8, VaqShape::Widths::equal, allocator}, sample, unseen);
  };
  const double even = error_with(VaqShape::Allocator::uniform);
  EXPECT_LT(error_with(VaqShape::Allocator::greedy), 0.6 * even);
  EXPECT_LT(error_with(VaqShape::Allocator::program), 0.9 * even);
}

TEST(Vaq, BothStepsOfPruningSaveWorkAndLoseNoRow) {
  const Matrix rows = steep_rows(3000, 16, 3);
  const Matrix queries = steep_rows(5, 16, 4);
  for (const char* spec : {"VAQ6x16", "VAQ6x16_4", "VAQ4x12_Clustered_ILP"}) {
    const TestIndex index(spec, as_rows(rows.view()));
    const Rows asked = as_rows(queries.view());
    expect_nearest(index.search({asked, 10, false, {}}), brute_force_on_codes(index, asked), 10);
    const VaqScanner::Work work = work_of_scan(index, asked, 10, {});
    EXPECT_LT(work.rows_in_windows, 0.8 * 5 * 3000) << spec;
    EXPECT_LT(work.lookups, 0.8 * 12 * static_cast<double>(work.rows_in_windows)) << spec;
  }
}

TEST(Vaq, APartialVisitScansLessAndStillGivesKRows) {
  const Matrix rows = normal_rows(3000, 16, 5);
  const Rows all = as_rows(rows.view());
  const TestIndex index("VAQ4x8", all);
  EXPECT_LT(work_of_scan(index, all.slice(0, 5), 10, {{"visit_share", 0.1}}).rows_in_windows,
            0.25 * 5 * 3000);
  const Hits hits = index.search({all.slice(7, 8), 500, false, {{"visit_share", 0}}});
  EXPECT_EQ(hits.ids.numbers.size(), 500);
  EXPECT_EQ(hits.ids.numbers[0], 7);
}

TEST(Vaq, FindsItsRunsInShortListsToo) {
  const Matrix rows = steep_rows(1000, 8, 6);
  const Rows all = as_rows(rows.view());
  const TestIndex index("IMI2x2,VAQ2x4", all);
  expect_nearest(index.search({all.slice(0, 5), 10, false, {{"max_codes", 1000}}}),
                 brute_force_on_codes(index, all.slice(0, 5)), 10);
}

TEST(Vaq, RefusesBudgetsAndSizesThatItCannotMeet) {
  const std::tuple<const char*, size_t, const char*> refusals[] = {
      {"VAQ16x4", 128, "use VAQ16"},
      {"VAQ2x32", 128, "use VAQ2"},
      {"VAQ200", 128, "use VAQ128 or less"},
      {"VAQ8x8_9", 128, "use VAQ8x8"},
      {"VAQ16", 4096, "such as PCA1024"}};
  for (const auto& [spec, dimension, advice] : refusals) {
    const Error error = error_of([&] { make_parts(spec, dimension, Metric::l2); });
    EXPECT_TRUE(mentions(error, advice)) << error.what();
  }
}

class VaqKernel : public KernelTest {};
NEARFIELD_TEST_EVERY_SIMD(VaqKernel);

TEST_P(VaqKernel, AddsTheEntriesThatTheBitsNameAndKeepsTheRowsWithinTheLimit) {
  std::vector<VaqField> fields;
  for (uint32_t bits = 1, first = 0; bits <= 13; first += bits++)
    fields.push_back({first, bits, bits});
  constexpr size_t kBytes = 12 + 4;
  constexpr uint32_t kRows = 37;
  const Matrix table = normal_rows(1, 8192 + 13, 7);
  Random random(8);
  Misaligned<uint8_t> codes(kRows * kBytes);
  for (size_t i = 0; i < kRows * kBytes; ++i) codes[i] = random.next();

  std::vector<uint32_t> rows = random.choose(kRows, kRows);
  std::vector<std::pair<uint32_t, float>> expected;
  for (const uint32_t row : rows) {
    float sum = 1;
    for (const VaqField& field : fields) {
      uint32_t index = 0;
      for (uint32_t bit = field.first_bit + field.bits; bit-- > field.first_bit;) {
        index = 2 * index + (codes[row * kBytes + bit / 8] >> bit % 8 & 1);
      }
      sum += table.row(0)[field.first_entry + index];
    }
    if (sum <= 2) expected.emplace_back(row, sum);
  }
  rows.resize(kRows + kStoreSlack);
  std::vector<float> sums(rows.size(), 1);
  ASSERT_EQ(family_for<VaqKernels>(GetParam())
                .add_lookups({codes.data(), kBytes, fields.data(), 13, table.row(0)}, 2,
                             {sums.data(), rows.data(), kRows}),
            expected.size());
  for (size_t i = 0; i < expected.size(); ++i) EXPECT_EQ(std::pair(rows[i], sums[i]), expected[i]);
}

}  // namespace
}  // namespace nearfield::vaq_test
