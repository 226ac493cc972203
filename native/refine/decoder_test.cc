#include "refine/decoder.h"

#include <gtest/gtest.h>

#include <cmath>
#include <map>
#include <numeric>
#include <set>

#include "kernels/dense.h"
#include "kernels/family.h"
#include "refine/decoder_network.h"
#include "refine/triplets.h"
#include "testing/answers.h"
#include "testing/kernel_fixture.h"

namespace nearfield::decoder_test {
namespace {

class DenseKernel : public KernelTest {};
NEARFIELD_TEST_EVERY_SIMD(DenseKernel);

TEST_P(DenseKernel, MultipliesAndAddsWordsAsPlainLoopsDo) {
  const auto use = family_for<DenseKernels>(GetParam());
  for (const size_t columns : {16, 32, 48, 80}) {
    const Matrix left = normal_rows(9, 9, 1);
    const Matrix right = normal_rows(9, columns, 2);
    const Matrix old = normal_rows(9, columns, 3);
    Matrix plain = copy_of(old.view());
    Matrix layer = copy_of(old.view());
    use.multiply({left.row(0), 1, 9, right.row(0), 9, columns}, 0, 9, plain.row(0));
    use.multiply({left.row(0), 9, 1, right.row(0), 9, columns, old.row(0), true, true}, 0, 9,
                 layer.row(0));
    const uint8_t indexes[] = {2, 0, 1};
    Matrix sum(1, columns, 1);
    use.add_words(right.row(0), 3, 3, columns, indexes, sum.row(0));
    const Matrix by_column = transpose(right.view());
    for (size_t j = 0; j < columns; ++j) {
      const float* column = by_column.row(j);
      EXPECT_NEAR(sum.row(0)[j], 1 + column[2] + column[3] + column[7], 1e-5);
      for (size_t i = 0; i < 9; ++i) {
        ASSERT_NEAR(plain.row(i)[j], plain_dot(transpose(left.view()).row(i), column, 9), 1e-5);
        const double unit = old.row(0)[j] + old.row(i)[j] + plain_dot(left.row(i), column, 9);
        ASSERT_NEAR(layer.row(i)[j], std::max(0.0, unit), 1e-5);
      }
    }
  }
}

// A small network with random weights, one batch, and its loss in doubles.
struct SmallNetwork {
  static constexpr size_t kRows = 6;
  static constexpr size_t kWidth = 16;
  using Weights = std::vector<std::vector<double>>;

  SmallNetwork() {
    for (size_t i = 0; i < 2 * kRows; ++i) coded.indexes.push_back(random.below(3));
    for (Matrix* part : network.weights().parts()) {
      for (float& weight : part->values()) weight = 0.5F * random.normal();
      weights.emplace_back(part->values().begin(), part->values().end());
    }
  }

  std::vector<double> decoded(const Weights& all) const {
    const auto& [tables, gains, shifts, first, first_bias, second, second_bias] =
        std::tie(all[0], all[1], all[2], all[3], all[4], all[5], all[6]);
    std::vector<double> out(kRows * kWidth);
    std::vector<double> normal(out.size());
    for (size_t i = 0; i < kWidth; ++i) {
      double mean = 0;
      double squares = 0;
      for (size_t row = 0; row < kRows; ++row) {
        const double sum = coded.anchors.row(row)[i] + tables[coded.indexes[2 * row] * kWidth + i] +
                           tables[(3 + coded.indexes[2 * row + 1]) * kWidth + i];
        out[row * kWidth + i] = sum;
        mean += sum / kRows;
        squares += sum * sum / kRows;
      }
      const double deviation = std::sqrt(squares - mean * mean + DecoderNetwork::kVarianceFloor);
      for (size_t at = i; at < out.size(); at += kWidth) {
        normal[at] = gains[i] * (out[at] - mean) / deviation + shifts[i];
        out[at] += second_bias[i];
      }
    }
    for (size_t start = 0; start < out.size(); start += kWidth) {
      for (size_t unit = 0; unit < kWidth; ++unit) {
        double level = first_bias[unit];
        for (size_t i = 0; i < kWidth; ++i) level += normal[start + i] * first[i * kWidth + unit];
        for (size_t i = 0; level > 0 && i < kWidth; ++i) {
          out[start + i] += level * second[unit * kWidth + i];
        }
      }
    }
    return out;
  }

  // A linear function of the decoded rows, and half of the triplets' loss.
  double loss(const Weights& all) const {
    const std::vector<double> out = decoded(all);
    double total = std::inner_product(out.begin(), out.end(), pull.row(0), 0.0);
    for (size_t index = 0; index < triplets.size(); ++index) {
      const size_t query = triplets[index].query;
      double excess = 0;
      for (size_t i = 0; i < kWidth; ++i) {
        const double asked = coded.anchors.row(query)[i] + coded.offsets.row(query)[i];
        excess += std::pow(out[2 * index * kWidth + i] - asked, 2) -
                  std::pow(out[(2 * index + 1) * kWidth + i] - asked, 2);
      }
      total += 0.5 * std::max(0.0, excess) / 3;
    }
    return total;
  }

  Random random = Random(1);
  CodedRows coded = {{}, normal_rows(kRows, kWidth, 2), normal_rows(kRows, kWidth, 3)};
  std::vector<uint32_t> batch = {0, 1, 2, 3, 4, 5};
  std::vector<Triplet> triplets = {{5, 0, 1}, {0, 2, 3}, {2, 4, 5}};
  Matrix pull = normal_rows(kRows, kWidth, 4);
  DecoderNetwork network = {{kWidth, 2, 3, kWidth}, Matrix(6, kWidth, 0).view(), kRows, random};
  Weights weights;
};

TEST(DecoderNetwork, BackPropagatesTheCentralDifferencesAndFreezesToTheSameMap) {
  SmallNetwork small;
  const Matrix& out = small.network.forward(small.coded, small.batch, test_context());
  Matrix slopes = copy_of(small.pull.view());
  // The first triplet's query lies just where its far row decodes.
  std::copy_n(out.row(1), out.columns(), small.coded.offsets.row(5));
  subtract(small.coded.offsets.row(5), small.coded.anchors.row(5), out.columns());
  EXPECT_GT(triplet_loss(small.coded, small.triplets, out.view(), 0.5F, slopes.row(0)), 0);
  small.network.backward(slopes, test_context());
  for (size_t part = 0; part < small.weights.size(); ++part) {
    const std::span<const float> found = small.network.slopes().parts()[part]->values();
    for (size_t i = 0; i < found.size(); ++i) {
      SmallNetwork::Weights moved = small.weights;
      moved[part][i] += 1e-6;
      const double above = small.loss(moved);
      moved[part][i] -= 2e-6;
      const double slope = (above - small.loss(moved)) / 2e-6;
      ASSERT_NEAR(found[i], slope, 1e-4 * std::max(1.0, std::fabs(slope))) << part << " " << i;
    }
  }
  const Matrix frozen = small.coded.decode(small.network.frozen(), small.batch, test_context());
  const std::vector<double> expected = small.decoded(small.weights);
  for (size_t i = 0; i < expected.size(); ++i) ASSERT_NEAR(frozen.values()[i], expected[i], 1e-4);
}

// Near a curved surface, so that the fields of a code depend on each other, and not additively.
Matrix curved_rows(size_t count, uint64_t seed) {
  const Matrix places = normal_rows(count, 3, seed);
  const Matrix waves = normal_rows(8, 3, 0);
  Matrix rows(count, 8);
  for (size_t i = 0; i < rows.values().size(); ++i) {
    rows.values()[i] = 20 + 10 * std::sin(0.7F * dot(places.row(i / 8), waves.row(i % 8), 3));
  }
  return rows;
}

// What an index makes of its rows, worked out from its distances to the origin and to points on the
// axes. So it is in the rows' own space, whatever the transform.
Matrix rows_as_searched(const TestIndex& index) {
  constexpr float kReach = 64;
  const size_t dimension = index.model.space().dimension();
  const size_t rows = index.segments.live_rows();
  Matrix probes = identity(dimension + 1, dimension);
  for (float& value : probes.values()) value *= kReach;
  const Hits hits =
      index.search({.queries = as_rows(probes.view()), .k = rows, .every_cell = true});
  Matrix distances(rows, dimension + 1);
  for (size_t i = 0; i < hits.distances.size(); ++i) {
    distances.row(hits.ids.numbers[i])[i / rows] = hits.distances[i];
  }
  const bool is_ip = index.model.space().metric() == Metric::ip;
  Matrix decoded(rows, dimension);
  for (size_t i = 0; i < decoded.values().size(); ++i) {
    const float* found = distances.row(i / dimension);
    const float gap = found[dimension] - found[i % dimension];
    decoded.values()[i] = is_ip ? gap / kReach : (gap + kReach * kReach) / (2 * kReach);
  }
  return decoded;
}

double error_between(const Matrix& rows, const Matrix& decoded) {
  return plain_distance(Metric::l2, rows.row(0), decoded.row(0), rows.values().size());
}

void change_refiner(TestIndex& index, const std::string& spec, const Matrix& sample,
                    size_t threads = 1) {
  const Buffer<uint8_t> file =
      Model::with_refiner(index.model_file, spec, as_rows(sample.view()), 1, test_context(threads));
  index.model_file.assign(file.span().begin(), file.span().end());
  index.model = Model::load(index.model_file, test_context());
  index.segments = index.open(index.segment_files);
}

TEST(Decoder, ReadsTheSameSegmentsWithLessErrorOnRowsThatItHasNotSeen) {
  const Matrix sample = curved_rows(2400, 1);
  const Matrix rows = curved_rows(300, 2);
  const Matrix queries = curved_rows(5, 3);
  const Rows asked = as_rows(queries.view());
  const std::pair<std::string, Metric> cases[] = {{"PQ4x4fs", Metric::l2},
                                                  {"RR,IVF4,PQ4x4fs", Metric::ip},
                                                  {"ITQ6,LSH", Metric::l2},
                                                  {"VLQ6x2,LSH", Metric::l2}};
  for (const auto& [spec, metric] : cases) {
    SCOPED_TRACE(spec);
    TestIndex index(spec, as_rows(rows.view()),
                    {.metric = metric, .sample = as_rows(sample.view())});
    const File plain_file = index.model_file;
    const Hits plain = index.search({asked, 10, false, {{"nprobe", 2}}});
    double error = error_between(rows, rows_as_searched(index));
    for (const char* decoder : {",Refine(AdditiveDecoder)", ",Refine(NeuralDecoder)"}) {
      change_refiner(index, spec + decoder, sample);
      EXPECT_EQ(index.encode(as_rows(rows.view()), {}), index.segment_files);
      const Matrix decoded = rows_as_searched(index);
      EXPECT_LT(error_between(rows, decoded), 0.97 * error) << decoder;
      error = error_between(rows, decoded);

      const Hits reordered = index.search({asked, 10, false, {{"nprobe", 2}}});
      EXPECT_TRUE(std::ranges::is_permutation(reordered.ids.numbers, plain.ids.numbers));
      SearchRequest all = {asked, 10, false, {{"k_factor", 1000}, {"nprobe", 1000}}};
      const Hits best = index.search(all);
      expect_nearest(best, brute_force(metric, queries.view(), decoded.view()), 10, 1e-4);
      all.queries = asked.slice(4, 5);
      EXPECT_EQ(answer_to(index.search(all), 0), answer_to(best, 4));
    }
    change_refiner(index, spec, Matrix(0, 8));
    EXPECT_EQ(index.model_file, plain_file);
  }
}

// Codes of two nibbles, so that the mean of the rows with each whole code is the best decoder.
TEST(Decoder, LiesBetweenTheCodecAndTheToplineAndOnlyTheNeuralOneIsNotAdditive) {
  const Matrix rows = curved_rows(2400, 4);
  TestIndex index("PQ2x4fs", as_rows(rows.view()));
  const Columns columns = index.segments.members()[0].segment->columns();
  std::map<std::pair<int, int>, std::vector<uint32_t>> cells;
  for (uint32_t row = 0; row < rows.rows(); ++row) {
    uint8_t code[4];
    columns.layout.read(columns.codes, row, code);
    cells[{code[0], code[1]}].push_back(static_cast<uint32_t>(columns.ids[row].number));
  }
  double topline = 0;
  for (const auto& [code, members] : cells) {
    Matrix spread = pick_rows(rows.view(), members);
    subtract_from_rows(spread, column_means(spread.view()).data());
    topline += plain_dot(spread.row(0), spread.row(0), spread.values().size());
  }
  const auto largest_interaction = [&](const Matrix& decoded) {
    const auto value = [&](int a, int b) {
      return cells.contains({a, b}) ? decoded.row(cells.at({a, b})[0])[0] : NAN;
    };
    float largest = 0;
    for (const auto& [one, unused] : cells) {
      for (const auto& [other, also_unused] : cells) {
        largest =
            std::fmax(largest, value(one.first, one.second) + value(other.first, other.second) -
                                   value(one.first, other.second) - value(other.first, one.second));
      }
    }
    return largest;
  };

  const double own = error_between(rows, rows_as_searched(index));
  for (const std::string name : {"AdditiveDecoder", "NeuralDecoder", "NeuralDecoder_Triplet"}) {
    SCOPED_TRACE(name);
    change_refiner(index, "PQ2x4fs,Refine(" + name + ")", rows);
    const Matrix decoded = rows_as_searched(index);
    EXPECT_GT(error_between(rows, decoded), topline);
    EXPECT_LT(error_between(rows, decoded), own);
    const float interaction = largest_interaction(decoded);
    EXPECT_TRUE(name == "AdditiveDecoder" ? interaction < 1e-3 : interaction > 0.3) << interaction;
  }
}

TEST(Decoder, TrainsAlikeOnAnyThreadsAndSurvivesDegenerateRows) {
  Matrix far = curved_rows(260, 5);
  for (float& value : far.values()) value += 1e6F;
  const Matrix samples[] = {std::move(far), Matrix(260, 25, 3), normal_rows(260, 1, 6)};
  for (const Matrix& rows : samples) {
    const char* spec = "IVF2,PQ1,Refine(NeuralDecoder_Triplet)";
    const TestIndex index(spec, as_rows(rows.view()));
    EXPECT_EQ(TestIndex(spec, as_rows(rows.view()), {.threads = 3}).model_file, index.model_file);
    const Hits hits =
        index.search({as_rows(rows.view().slice(0, 20)), 1, false, {{"k_factor", 9}}});
    for (const float distance : hits.distances)
      EXPECT_TRUE(distance >= 0 && distance < 50) << distance;
  }
}

TEST(Model, TakesAnotherRefinerOnlyIfNeitherHasCodes) {
  const Matrix rows = curved_rows(300, 7);
  TestIndex index("HNSW4,PQ4x4fs,RFlat", as_rows(rows.view()));
  for (const char* spec : {"HNSW4,PQ4x4fs", "HNSW4,PQ4x4fs,Refine(AdditiveDecoder)"}) {
    change_refiner(index, spec, rows);
    EXPECT_FALSE(index.model.needs_vectors());
    EXPECT_LT(error_between(rows, rows_as_searched(index)), 300 * 50);
  }
  for (const char* spec : {"HNSW4,PQ4x4fs,Refine(SQ8)", "HNSW4,PQ2x4fs", "PQ4x4fs"}) {
    EXPECT_TRUE(mentions(error_of([&] { change_refiner(index, spec, rows); }), "cannot read"));
  }
  EXPECT_TRUE(mentions(error_of([&] {
                         change_refiner(index, "HNSW4,PQ4x4fs,Refine(NeuralDecoder)",
                                        Matrix(9, 8, 0));
                       }),
                       "at least 256 rows"));
}

}  // namespace
}  // namespace nearfield::decoder_test
