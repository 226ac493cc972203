#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numbers>
#include <numeric>

#include "codec/table_codec.h"
#include "index/spec.h"
#include "testing/support.h"
#include "testing/test_index.h"

namespace nearfield::codec_test {
namespace {

// A codec that was trained on some rows, and what it makes of them.
struct Coded {
  Coded(const std::string& name, const Matrix& rows)
      : name(name),
        codec(make_parts(name, rows.columns(), Metric::l2).codec),
        layout(codec->layout()),
        codes(rows.rows() * layout.code_bytes),
        decoded(rows.rows(), rows.columns()) {
    codec->train(rows.view(), 1, test_context());
    codec->encode(rows.view(), codes.data());
    for (size_t row = 0; row < rows.rows(); ++row) codec->decode(code(row), decoded.row(row));
  }

  const uint8_t* code(size_t row) const { return &codes[row * layout.code_bytes]; }

  std::string name;
  std::unique_ptr<Codec> codec;
  CodeLayout layout;
  std::vector<uint8_t> codes;
  Matrix decoded;
};

double mean_squared_error(const std::string& name, const Matrix& rows) {
  const size_t count = rows.values().size();
  return plain_distance(Metric::l2, rows.row(0), Coded(name, rows).decoded.row(0), count) /
         static_cast<double>(count);
}

TEST(Codec, ErrorOnNormalRowsIsWithinWhatItsBitsAllow) {
  // The best even grids for a normal variable leave 0.0115 with 16 levels and 0.000088 with 256
  // (Max, 1960), and 0.0374 with 8. The best 16 points leave 0.0095 on a line and 0.107 a
  // coordinate in a plane.
  const std::pair<const char*, double> bounds[] = {
      {"Flat", 0},        {"SQfp16", 1e-7}, {"SQ8", 0.000088}, {"SQ4", 0.0125}, {"PQ10x4fs", 0.016},
      {"PQ5x4fs", 0.115}, {"PQ5", 0.0095},  {"PQ10", 0.0003},  {"XFBQ", 0.039}};
  const Matrix rows = normal_rows(2000, 10, 1);
  for (const auto& [name, bound] : bounds) EXPECT_LE(mean_squared_error(name, rows), bound) << name;
}

TEST(ScalarQuantizer, IsExactOnItsGridAndClampsWhatLiesOutside) {
  for (const auto& [name, levels] : {std::pair("SQ4", 16), std::pair("SQ8", 256)}) {
    Matrix rows(256, 11);
    for (size_t i = 0; i < rows.values().size(); ++i) {
      rows.values()[i] = static_cast<float>(i % levels) - 5;
    }
    Coded coded(name, rows);
    EXPECT_TRUE(std::ranges::equal(coded.decoded.values(), rows.values())) << name;

    for (const float outlier : {-1e15F, 1e15F}) {
      coded.codec->encode(Matrix(1, 11, outlier).view(), coded.codes.data());
      std::vector<float> decoded(11);
      coded.codec->decode(coded.code(0), decoded.data());
      EXPECT_EQ(decoded, std::vector<float>(11, outlier < 0 ? -5 : levels - 6)) << name;
    }
  }
}

TEST(ProductQuantizer, IsExactWhenThereAreFewerDistinctRowsThanCodewords) {
  const Matrix rows = rows_around(normal_rows(5, 25, 2).view(), 300, 0, 3);
  for (const char* name : {"PQ8", "PQ8x4fs", "PQ40"}) {
    EXPECT_EQ(mean_squared_error(name, rows), 0) << name;
  }
}

TEST(Lsh, HasTheErrorOfSignsOnNormalRowsAndLessWithMoreDirections) {
  const Matrix rows = normal_rows(2000, 10, 1);
  constexpr double kSignError = 1 - 2 / std::numbers::pi;
  for (const char* name : {"LSH", "LSHt", "LSHr", "LSHrt"}) {
    EXPECT_NEAR(mean_squared_error(name, rows), kSignError, 0.02) << name;
  }
  EXPECT_NEAR(mean_squared_error("LSH5", rows), (1 + kSignError) / 2, 0.02);
  EXPECT_LT(mean_squared_error("LSH80r", rows), 0.12);
}

TEST(Lsh, SetsABitForAValueFromZeroOrFromTheMedianOn) {
  Matrix rows(256, 1);
  std::iota(rows.values().begin(), rows.values().end(), -10.0F);
  EXPECT_EQ(std::ranges::count(Coded("LSH", rows).codes, 1), 246);
  EXPECT_EQ(std::ranges::count(Coded("LSHt", rows).codes, 1), 128);
}

class EachCodec : public testing::TestWithParam<std::string> {};
INSTANTIATE_TEST_SUITE_P(, EachCodec, testing::ValuesIn(codec_names()),
                         [](const auto& test) { return test.param; });

TEST_P(EachCodec, CodesARowAloneAfterLoadingAsItDidInABatch) {
  const Matrix rows = normal_rows(300, 25, 4);
  const Coded coded(GetParam(), rows);
  ByteWriter writer;
  coded.codec->save(writer);
  const std::unique_ptr<Codec> loaded = make_parts(GetParam(), 25, Metric::l2).codec;
  ByteReader reader(writer.bytes());
  loaded->load(reader);
  for (size_t row = 0; row < rows.rows(); ++row) {
    std::vector<uint8_t> code(coded.layout.code_bytes, 0xff);
    loaded->encode(rows.view().slice(row, row + 1), code.data());
    ASSERT_TRUE(std::equal(code.begin(), code.end(), coded.code(row))) << row;
  }
}

TEST_P(EachCodec, DecodesRowsOfZerosAsZeros) {
  EXPECT_EQ(mean_squared_error(GetParam(), Matrix(300, 7, 0)), 0);
}

void check_table_scores(const TableCodec& codec, const Coded& coded, const Matrix& queries) {
  const size_t rows = coded.decoded.rows();
  const size_t dimension = queries.columns();
  std::vector<uint8_t> blocks(coded.layout.padded_rows(rows) * coded.layout.code_bytes);
  for (size_t row = 0; row < rows; ++row) coded.layout.write(coded.code(row), row, blocks.data());
  for (size_t query = 0; query < queries.rows(); ++query) {
    std::vector<float> scratch(codec.bytes_per_query());
    std::vector<uint8_t> entries(codec.bytes_per_query(), 0x55);
    const auto [table, error] =
        codec.make_table(queries.row(query), scratch.data(), entries.data());
    SurvivorSpace space(rows);
    Survivors all = space.slot(0, INFINITY);
    codec.kernel()({blocks.data(), coded.layout.code_bytes}, {0, static_cast<uint32_t>(rows)},
                   &table, &all, 1);
    ASSERT_EQ(all.count, rows);
    double largest = 0;
    for (size_t row = 0; row < rows; ++row) {
      const double product = plain_dot(queries.row(query), coded.decoded.row(row), dimension);
      largest = std::max(largest, std::fabs(product));
      ASSERT_NEAR(all.scores[row], product, error) << "dimension " << dimension;
    }
    // An error as large as the scores would be true, and of no use. The lopsided query is let off:
    // its one large weight sets the step for all the others.
    // So is a codec whose scan skips a level, which is then part of the error, and one that
    // has less than a byte for each value of the query.
    if (query == 0 || codec.scanned_bytes() < coded.layout.code_bytes) continue;
    if (coded.name == "XFBQ") continue;
    EXPECT_LT(error, 0.25 * largest) << "dimension " << dimension;
  }
}

TEST(Lsh, ScoresWithinTheStatedErrorWithAnyNumberOfBits) {
  for (const char* name : {"LSH7t", "LSH7r", "LSH70rt"}) {
    const Coded coded(name, normal_rows(300, 25, 5));
    check_table_scores(dynamic_cast<const TableCodec&>(*coded.codec), coded, normal_rows(8, 25, 6));
  }
}

TEST_P(EachCodec, ScoresWithinTheStatedErrorOfTheFloatProductIfItUsesTables) {
  for (const size_t dimension : {1, 3, 25, 128}) {
    Matrix rows = normal_rows(300, dimension, 5);
    Matrix queries = normal_rows(8, dimension, 6);
    // A lopsided coordinate, and a query whose other weights vanish beside its largest.
    for (size_t row = 0; row < rows.rows(); ++row) rows.row(row)[0] = std::exp(rows.row(row)[0]);
    queries.row(0)[0] = 1000;
    const Coded coded(GetParam(), rows);
    if (const auto* codec = dynamic_cast<const TableCodec*>(coded.codec.get())) {
      check_table_scores(*codec, coded, queries);
    }
  }
}

}  // namespace
}  // namespace nearfield::codec_test
