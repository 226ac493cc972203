#include "kernels/lvq.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <numeric>

#include "codec/table_codec.h"
#include "index/spec.h"
#include "kernels/family.h"
#include "testing/answers.h"

namespace nearfield::lvq_test {
namespace {

struct Bits {
  int first;
  int second;

  std::string name() const { return concat("LVQ", first, second > 0 ? concat("x", second) : ""); }
};
constexpr Bits kAllBits[] = {{8, 0}, {4, 0}, {4, 4}, {4, 8}, {8, 8}};

// Rows of very different lengths, some lopsided and one constant, in their codes.
struct Sample {
  Sample(Bits levels, size_t dimension, Metric metric = Metric::l2)
      : rows(normal_rows(77, dimension, 1)),
        codec(make_parts(levels.name(), dimension, metric).codec),
        layout(codec->layout()),
        codes(rows.rows() * layout.code_bytes) {
    for (size_t row = 0; row < rows.rows(); ++row) {
      for (size_t i = 0; i < dimension; ++i) rows.row(row)[i] *= static_cast<float>(1 + row % 9);
      if (row % 5 == 0) rows.row(row)[0] -= 40;
    }
    std::fill_n(rows.row(3), dimension, 2.5F);
    codec->train(rows.view(), 1, test_context());
    codec->encode(rows.view(), codes.data());
  }

  const TableCodec& tables() const { return dynamic_cast<const TableCodec&>(*codec); }

  std::vector<float> decoded(size_t row) const {
    std::vector<float> values(rows.columns());
    codec->decode(&codes[row * layout.code_bytes], values.data());
    return values;
  }

  // Every row's score, and the stated error last.
  std::vector<float> measure(const Matrix& queries, size_t query, Metric metric) const {
    const SearchParams params;
    const auto meter = codec->meter({queries.view(), metric, params});
    Columns columns;
    columns.codes = codes.data();
    meter->read(columns);
    meter->start(0);
    const float error = meter->start(query);
    std::vector<uint32_t> all(rows.rows());
    std::iota(all.begin(), all.end(), 0);
    std::vector<float> scores(all.size() + kStoreSlack);
    meter->measure(all, scores.data());
    scores.resize(all.size());
    scores.push_back(error);
    return scores;
  }

  // Likewise the products, from blocks.
  std::vector<float> scan(const float* query, ScanKernel kernel) const {
    std::vector<uint8_t> blocks(layout.padded_rows(rows.rows()) * layout.code_bytes);
    for (size_t row = 0; row < rows.rows(); ++row) {
      layout.write(&codes[row * layout.code_bytes], row, blocks.data());
    }
    std::vector<float> scratch(codec->bytes_per_query());
    std::vector<uint8_t> entries(codec->bytes_per_query());
    const auto [table, error] = tables().make_table(query, scratch.data(), entries.data());
    SurvivorSpace space(rows.rows());
    Survivors all = space.slot(0, INFINITY);
    kernel({blocks.data(), layout.code_bytes}, {0, static_cast<uint32_t>(rows.rows())}, &table,
           &all, 1);
    std::vector<float> scores(all.scores, all.scores + all.count);
    scores.push_back(error);
    return scores;
  }

  Matrix rows;
  std::unique_ptr<Codec> codec;
  CodeLayout layout;
  std::vector<uint8_t> codes;
};

double length_of(const float* vector, size_t dimension) {
  return std::sqrt(plain_dot(vector, vector, dimension));
}

TEST(Lvq, NoValueIsOffByMoreThanHalfOfTheFinestStep) {
  for (const Bits levels : kAllBits) {
    for (const size_t dimension : {1, 2, 13, 300}) {
      const Sample sample(levels, dimension);
      for (size_t row = 0; row < sample.rows.rows(); ++row) {
        const std::span values(sample.rows.row(row), dimension);
        const auto [least, greatest] = std::ranges::minmax(values);
        double step = (double{greatest} - least) / ((1 << levels.first) - 1);
        if (levels.second > 0) step /= (1 << levels.second) - 1;
        const std::vector<float> decoded = sample.decoded(row);
        for (size_t i = 0; i < dimension; ++i) {
          ASSERT_NEAR(decoded[i], values[i], step / 2 + 1e-6 * std::max(-least, greatest))
              << levels.name() << ", dimension " << dimension << ", row " << row;
        }
      }
    }
  }
}

TEST(Lvq, AWalkScoresTheFirstLevelAndStatesHowFarThatIsFromBoth) {
  for (const Bits levels : kAllBits) {
    for (const Metric metric : {Metric::l2, Metric::ip}) {
      for (const size_t dimension : {1, 13, 96, 300, 4000}) {
        SCOPED_TRACE(concat(levels.name(), ", dimension ", dimension));
        const Sample sample(levels, dimension, metric);
        const Sample first({levels.first, 0}, dimension, metric);
        // So many weights must be smaller, for their sum to fit.
        const double share = dimension > 1000 ? 3e-4 : 1e-4;
        Matrix queries = normal_rows(3, dimension, 2);
        std::fill_n(queries.row(2), dimension, -3.0F);
        for (const size_t query : {1, 2}) {
          const std::vector<float> scores = sample.measure(queries, query, metric);
          const double length = length_of(queries.row(query), dimension);
          for (size_t row = 0; row < sample.rows.rows(); ++row) {
            const auto distance_in = [&](const Sample& coded) {
              return plain_distance(metric, queries.row(query), coded.decoded(row).data(),
                                    dimension);
            };
            const double other = length_of(sample.rows.row(row), dimension);
            ASSERT_NEAR(scores[row], distance_in(first),
                        share * length * other + 1e-6 * (length * length + other * other));
            ASSERT_NEAR(scores[row], distance_in(sample), scores.back());
          }
        }
      }
    }
  }
}

TEST(Lvq, NeitherAScanNorAWalkReadsTheSecondLevel) {
  const Matrix queries = normal_rows(1, 70, 2);
  for (const Bits levels : std::span(kAllBits).subspan(2)) {
    const Sample sample(levels, 70);
    Sample spoilt(levels, 70);
    const size_t first_bytes = Sample({levels.first, 0}, 70).tables().scanned_bytes();
    for (size_t i = 0; i < spoilt.codes.size(); ++i) {
      if (i % spoilt.layout.code_bytes >= first_bytes) spoilt.codes[i] ^= 0xff;
    }
    EXPECT_NE(spoilt.decoded(0), sample.decoded(0));
    EXPECT_EQ(spoilt.measure(queries, 0, Metric::l2), sample.measure(queries, 0, Metric::l2));
    const ScanKernel kernel = sample.tables().kernel();
    EXPECT_EQ(spoilt.scan(queries.row(0), kernel), sample.scan(queries.row(0), kernel));
  }
}

TEST(Lvq, EveryInstructionSetGivesTheProductsWithAQueryOfWholeNumbers) {
  for (const Simd simd : {Simd::scalar, Simd::avx2, Simd::avx512}) {
    if (simd > chosen_simd()) continue;
    const auto use = family_for<LvqKernels>(simd);
    for (const int bits : {4, 8}) {
      for (const size_t dimension : {1, 7, 64, 65, 130, 514}) {
        const Sample sample({bits, 0}, dimension, Metric::ip);
        std::vector<float> query(dimension);
        std::vector<uint8_t> weights(round_up(dimension, 128));
        for (size_t i = 0; i < dimension; ++i) {
          query[i] = 127 - static_cast<float>(i * 37 % 255);
          weights[i] = static_cast<uint8_t>(static_cast<int>(query[i]));
        }
        if (bits == 4) split_nibble_weights(weights);
        const std::vector<float> scanned =
            sample.scan(query.data(), bits == 4 ? use.scan_nibbles : use.scan_bytes);

        // The same bytes serve as the coarse and the fine.
        const auto* both = reinterpret_cast<const int8_t*>(weights.data());
        const float times = LvqQuery::kCoarse + 1;
        const float sum = times * std::accumulate(query.begin(), query.end(), 0.0F);
        const std::vector<uint32_t> rows = {76, 0, 3, 3, 41};
        std::vector<float> measured(rows.size() + kStoreSlack);
        (bits == 4 ? use.measure_nibbles : use.measure_bytes)(
            {both, both, sum, 1 / times, 0},
            {sample.codes.data(), sample.layout.code_bytes, sample.tables().scanned_bytes() - 8,
             false},
            rows.data(), rows.size(), measured.data());
        for (size_t i = 0; i < rows.size(); ++i) {
          const std::vector<float> decoded = sample.decoded(rows[i]);
          const double product = plain_dot(query.data(), decoded.data(), dimension);
          const double tolerance =
              1e-5 * length_of(query.data(), dimension) * length_of(decoded.data(), dimension);
          ASSERT_NEAR(scanned.at(rows[i]), product, tolerance) << bits << " bits, " << dimension;
          ASSERT_NEAR(measured[i], product, tolerance) << bits << " bits, " << dimension;
        }
      }
    }
  }
}

TEST(Lvq, ShortListsGiveTheNearestOfTheDecodedRows) {
  const TypedRows base = clustered(600, 20, ElementType::float32, 2);
  const TypedRows queries = clustered(5, 20, ElementType::float32, 3);
  for (const Bits levels : kAllBits) {
    for (const Metric metric : kAllMetrics) {
      const TestIndex index("IVF8," + levels.name(), base.rows(), {.metric = metric});
      // A budget of codes makes the query take a tour.
      expect_nearest(index.search({queries.rows(), 10, false, {{"nprobe", 8}, {"max_codes", 600}}}),
                     brute_force_on_codes(index, queries.rows()), 10, 1e-5);
    }
  }
}

TEST(Lvq, OtherNumbersOfBitsAreRefused) {
  for (const char* spec : {"LVQ6", "LVQ4x2", "PQ4,Refine(LVQ16)"}) {
    EXPECT_TRUE(mentions(error_of([&] { make_parts(spec, 8, Metric::l2); }), "4 or 8 bits"));
  }
}

}  // namespace
}  // namespace nearfield::lvq_test
