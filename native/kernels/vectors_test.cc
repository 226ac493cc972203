// The kernels on row-major data.
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "base/half.h"
#include "testing/kernel_fixture.h"
#include "testing/support.h"

namespace nearfield::vectors_test {
namespace {

constexpr float kInfinity = std::numeric_limits<float>::infinity();

class VectorKernels : public KernelTest {};
NEARFIELD_TEST_EVERY_SIMD(VectorKernels);

// Spread over all that a byte holds, and never zero.
TypedRows wide_row(size_t length, ElementType type, uint64_t seed) {
  Matrix row = normal_rows(1, length, seed);
  for (float& value : row.values()) {
    value = std::copysign(1 + 100 * std::fabs(value), type == ElementType::uint8 ? 1 : value);
  }
  return {row.view(), type};
}

Misaligned<uint8_t> bytes_of(const TypedRows& row) {
  // Floats keep the alignment of their type, and no more.
  const size_t lead = element_bytes(row.rows().type) - 1;
  Misaligned<uint8_t> bytes(lead + row.rows().row_bytes());
  std::copy_n(row.rows().data, row.rows().row_bytes(), bytes.data() + lead);
  return bytes;
}

const uint8_t* start_of(const Misaligned<uint8_t>& bytes, ElementType type) {
  return bytes.data() + element_bytes(type) - 1;
}

void check_distances(const Kernels& use, Metric metric, ElementType type, size_t length) {
  constexpr size_t kRows = 9;
  Misaligned<float> query(normal_rows(1, length, 1).values());
  const double query_length = std::sqrt(plain_dot(query.data(), query.data(), length));
  for (size_t i = 0; i < length; ++i) query[i] /= static_cast<float>(query_length);

  std::vector<TypedRows> rows;
  std::vector<Misaligned<uint8_t>> copies;
  std::vector<const uint8_t*> pointers;
  for (size_t row = 0; row < kRows; ++row) {
    rows.push_back(wide_row(length, type, row));
    pointers.push_back(start_of(copies.emplace_back(bytes_of(rows.back())), type));
  }
  const DistanceKernel kernel =
      use.distances[static_cast<size_t>(metric)][static_cast<size_t>(type)];
  for (size_t count = 1; count <= kRows; ++count) {
    Misaligned<float> found(count);
    kernel(query.data(), length, pointers.data(), count, found.data());
    for (size_t row = 0; row < count; ++row) {
      const double expected = plain_distance(metric, query.data(), rows[row].values().data, length);
      const double size = metric == Metric::ip ? 500 : 1 + expected;
      ASSERT_NEAR(found[row], expected, 1e-6 * size) << "row " << row << " of " << count;
      float alone = 0;
      kernel(query.data(), length, &pointers[row], 1, &alone);
      ASSERT_EQ(found[row], alone);
    }
  }
}

TEST_P(VectorKernels, DistancesMatchAPlainLoopWhateverRowsAreBesideThem) {
  for (const Metric metric : kAllMetrics) {
    for (const ElementType type : kAllTypes) {
      for (const size_t length : kAwkwardLengths) {
        SCOPED_TRACE(concat("metric ", static_cast<int>(metric), ", type ", static_cast<int>(type),
                            ", length ", length));
        check_distances(use_, metric, type, length);
      }
    }
  }
}

TEST_P(VectorKernels, WideningKeepsEveryValue) {
  for (const ElementType type : kAllTypes) {
    for (const size_t length : kAwkwardLengths) {
      const TypedRows row = wide_row(length, type, 2);
      Misaligned<float> found(length);
      use_.widen[static_cast<size_t>(type)](start_of(bytes_of(row), type), length, found.data());
      EXPECT_EQ(found.first(length), std::vector(row.values().data, row.values().data + length));
    }
  }
}

TEST_P(VectorKernels, EveryFiniteHalfWidensToItsDefinitionAndNarrowsBack) {
  std::vector<uint16_t> all(1 << 16);
  std::iota(all.begin(), all.end(), 0);
  std::vector<float> found(all.size());
  use_.widen[static_cast<size_t>(ElementType::float16)](byte_pointer(all.data()), all.size(),
                                                        found.data());
  for (const uint16_t bits : all) {
    const int exponent = bits >> 10 & 31;
    if (exponent == 31) continue;
    const int significand = (bits & 1023) + (exponent > 0 ? 1024 : 0);
    const double magnitude = std::ldexp(significand, std::max(exponent, 1) - 25);
    ASSERT_EQ(found[bits], bits >= 0x8000 ? -magnitude : magnitude) << bits;
    ASSERT_EQ(to_half(found[bits]).bits, bits);
  }
  EXPECT_EQ(found[0x7c00], kInfinity);
  EXPECT_EQ(found[0xfc00], -kInfinity);
  EXPECT_TRUE(std::isnan(found[0x7e00]));
}

TEST(Half, RoundsAsNumPyDoesButSaturates) {
  const std::pair<float, uint16_t> known[] = {
      {0.1F, 0x2e66},           {-3.14159F, 0xc248}, {1.00048828125F, 0x3c00},
      {1.00146484375F, 0x3c02}, {2047.5F, 0x6800},   {65519.0F, 0x7bff},
      {6.1e-5F, 0x03ff},        {9e-8F, 0x0002},     {2e-8F, 0x0000}};
  for (const auto& [value, bits] : known) EXPECT_EQ(to_half(value).bits, bits) << value;
  EXPECT_EQ(to_half(1e9F).bits, 0x7bff);
  EXPECT_EQ(to_half(-1e9F).bits, 0xfbff);
}

TEST_P(VectorKernels, QuantizingRoundsToTheNearestOf127Steps) {
  for (const size_t length : kAwkwardLengths) {
    const Misaligned<float> values(normal_rows(1, length, 3).values());
    Misaligned<int8_t> found(length);
    const float step = use_.quantize(values.data(), length, found.data());
    float largest = 0;
    for (size_t i = 0; i < length; ++i) {
      largest = std::max(largest, std::fabs(values[i]));
      EXPECT_NEAR(found[i], values[i] / step, 0.5001) << i << " of " << length;
    }
    EXPECT_FLOAT_EQ(step, largest / 127);
  }
}

TEST_P(VectorKernels, ZerosQuantizeToZeros) {
  const Misaligned<float> zeros(17);
  std::vector<int8_t> found(17, 1);
  EXPECT_TRUE(std::isfinite(use_.quantize(zeros.data(), 17, found.data())));
  EXPECT_EQ(found, std::vector<int8_t>(17, 0));
}

TEST_P(VectorKernels, APqTableHoldsEveryProductToHalfAStep) {
  // One subspace is empty.
  const std::vector<uint32_t> starts = {0, 1, 4, 4, 11, 28};
  const size_t subspaces = starts.size() - 1;
  for (const size_t codewords : {16, 256}) {
    const Misaligned<float> weights(normal_rows(1, starts.back(), 4).values());
    const Misaligned<float> columns(normal_rows(starts.back(), codewords, 5).values());
    Misaligned<float> scratch(subspaces * codewords);
    Misaligned<uint8_t> table(subspaces * codewords);
    const float step =
        use_.make_pq_table(weights.data(), {columns.data(), starts.data(), subspaces, codewords},
                           scratch.data(), table.data());
    double largest = 0;
    for (size_t entry = 0; entry < subspaces * codewords; ++entry) {
      double product = 0;
      for (size_t i = starts[entry / codewords]; i < starts[entry / codewords + 1]; ++i) {
        product += double{weights[i]} * columns[i * codewords + entry % codewords];
      }
      largest = std::max(largest, std::fabs(product));
      ASSERT_NEAR(table[entry] - 128, product / step, 0.5001) << entry;
    }
    EXPECT_NEAR(127 * step, largest, 1e-5 * largest);
  }
}

TEST_P(VectorKernels, Crc32cGivesThePublishedValues) {
  EXPECT_EQ(use_.crc32c(0, byte_pointer("123456789"), 9), 0xe3069283);
  // From RFC 3720, appendix B.4.
  std::vector<uint8_t> bytes(32, 0);
  EXPECT_EQ(use_.crc32c(0, bytes.data(), 32), 0x8a9136aa);
  std::iota(bytes.begin(), bytes.end(), 0);
  for (size_t split = 0; split <= 32; ++split) {
    const uint32_t so_far = use_.crc32c(0, bytes.data(), split);
    EXPECT_EQ(use_.crc32c(so_far, bytes.data() + split, 32 - split), 0x46dd794eU) << split;
  }
}

}  // namespace
}  // namespace nearfield::vectors_test
