#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "additive/alternation.h"
#include "additive/best_sums.h"
#include "additive/hierarchy.h"
#include "base/random.h"
#include "kernels/family.h"
#include "segment/id_lookup.h"
#include "testing/answers.h"
#include "testing/kernel_fixture.h"
#include "testing/support.h"
#include "testing/test_index.h"
#include "train/additive_fit.h"
#include "train/product_quantizer.h"

namespace nearfield::additive_test {
namespace {

std::vector<uint8_t> random_indexes(size_t count, size_t words, uint64_t seed) {
  Random random(seed);
  std::vector<uint8_t> indexes(count);
  for (uint8_t& index : indexes) index = static_cast<uint8_t>(random.below(words));
  return indexes;
}

// The largest derivative, by any word's coordinate, of half of what a fit minimizes.
double steepest_slope(const AdditiveCodes& codes, const Matrix& targets, double ridge,
                      const Matrix& words) {
  double steepest = 0;
  for (size_t i = 0; i < targets.columns(); ++i) {
    std::vector<double> slopes(words.rows());
    for (size_t word = 0; word < words.rows(); ++word) slopes[word] = ridge * words.row(word)[i];
    for (size_t row = 0; row < targets.rows(); ++row) {
      const auto word_of = [&](size_t book) {
        return book * codes.words + codes.indexes[row * codes.books + book];
      };
      double miss = -targets.row(row)[i];
      for (size_t book = 0; book < codes.books; ++book) miss += words.row(word_of(book))[i];
      for (size_t book = 0; book < codes.books; ++book) slopes[word_of(book)] += miss;
    }
    for (const double slope : slopes) steepest = std::max(steepest, std::fabs(slope));
  }
  return steepest;
}

TEST(AdditiveFit, EndsWhereTheErrorHasNoSlope) {
  const Matrix targets = normal_rows(600, 19, 1);
  for (const auto& [books, words] : {std::pair<size_t, size_t>(1, 1), {35, 2}, {9, 16}, {2, 255}}) {
    const std::vector<uint8_t> indexes = random_indexes(600 * books, words, 2);
    const AdditiveCodes codes = {indexes, books, words};
    const Matrix fitted = fit_additive_books(codes, targets.view(), 0.01, test_context());
    EXPECT_LT(steepest_slope(codes, targets, 0.01, fitted), 1e-4) << books;
    EXPECT_TRUE(std::ranges::equal(
        fitted.values(),
        fit_additive_books(codes, targets.view(), 0.01, test_context(3)).values()));
  }
}

TEST(AdditiveFit, BookByBookApproachesTheSameEnd) {
  const Matrix targets = normal_rows(300, 35, 1);
  const std::vector<uint8_t> indexes = random_indexes(300 * 3, 16, 2);
  const AdditiveCodes codes = {indexes, 3, 16};
  const Matrix fitted = fit_book_by_book(codes, targets.view(), 5, 60, test_context());
  EXPECT_LT(steepest_slope(codes, targets, 5, fitted), 1e-3);
}

class AdditiveKernel : public KernelTest {
 protected:
  static AdditiveKernels use() { return family_for<AdditiveKernels>(GetParam()); }
};
NEARFIELD_TEST_EVERY_SIMD(AdditiveKernel);

TEST_P(AdditiveKernel, KeepsTheSumsThatAreAtMostTheThreshold) {
  for (const size_t width : kAwkwardLengths) {
    const Matrix values = normal_rows(3, width, width);
    const Misaligned<float> last(values.values().last(width));
    const float* rows[] = {values.row(0), values.row(1), last.data()};
    for (const float threshold : {-3.0F, 0.5F}) {
      std::vector<std::pair<float, uint32_t>> expected;
      for (uint32_t i = 0; i < width; ++i) {
        const float sum = rows[0][i] + rows[1][i] + rows[2][i] + 0.25F;
        if (sum <= threshold) expected.emplace_back(sum, 1000 + i);
      }
      SurvivorSpace space(width);
      Survivors kept = space.slot(0, threshold);
      use().keep_sums(rows, 3, width, 0.25F, 1000, kept);
      ASSERT_EQ(kept.count, expected.size());
      for (size_t i = 0; i < kept.count; ++i) {
        EXPECT_EQ(std::pair(kept.scores[i], kept.rows[i]), expected[i]);
      }
    }
  }
}

TEST_P(AdditiveKernel, RoundsEachBookAboutItsOwnCentre) {
  Matrix products = normal_rows(2, 256, 1);
  for (float& product : products.values().first(256)) product += 100;
  Misaligned<uint8_t> entries(512);
  const auto [centre, step, reach] = use().round_books(products.row(0), 2, entries.data());
  EXPECT_LT(step, 4.0 / 127);
  for (size_t i = 0; i < 256; ++i) {
    const float sum = products.row(0)[i] + products.row(1)[i];
    EXPECT_NEAR(centre + step * (entries[i] + entries[256 + i] - 256), sum, step);
    EXPECT_LE(sum, reach);
  }
}

TEST(BestSums, KeepsWhatASortWouldEvenAmongTies) {
  for (const size_t distinct : {1, 7, 100000}) {
    for (const size_t keep : {1, 40, 2000}) {
      Random random(distinct);
      BestSums best(100);
      best.start(keep);
      std::vector<BestSums::Entry> all;
      std::vector<float> scores(100);
      for (size_t first = 0; first < 1000; first += 100) {
        for (float& score : scores) all.emplace_back(score = random.below(distinct), all.size());
        const float* row = scores.data();
        best.offer({&row, 1}, 100, 0, first);
      }
      std::ranges::sort(all);
      all.resize(std::min(keep, all.size()));
      EXPECT_TRUE(std::ranges::equal(best.finish_in_order(), all)) << distinct << " " << keep;
    }
  }
}

using Search = Encoding::Search;
using Code = std::vector<uint8_t>;

AdditiveBooks dense_books(size_t books, size_t words, size_t dimension) {
  AdditiveBooks result(books, words, dimension);
  result.move_by(normal_rows(books * words, dimension, 3));
  return result;
}

// Of the books that have a word: -1 stands for none.
using PlainPath = std::vector<int>;

double plain_error(const AdditiveBooks& books, const float* row, const PlainPath& path) {
  double error = 0;
  for (size_t i = 0; i < books.dimension(); ++i) {
    double left = row[i];
    for (size_t book = 0; book < path.size(); ++book) {
      if (path[book] >= 0) left -= books.word(book, path[book])[i];
    }
    error += left * left;
  }
  return error;
}

std::vector<PlainPath> best_paths(const AdditiveBooks& books, const float* row,
                                  const std::set<PlainPath>& paths, size_t width) {
  std::set<std::pair<double, PlainPath>> ranked;
  for (const PlainPath& path : paths) ranked.emplace(plain_error(books, row, path), path);
  std::vector<PlainPath> best;
  for (const auto& [error, path] : ranked) {
    if (best.size() < width) best.push_back(path);
  }
  return best;
}

Code plain_beam(const AdditiveBooks& books, const float* row, Encoding encoding) {
  std::vector<PlainPath> paths = {PlainPath(books.books(), -1)};
  for (size_t step = 0; step < books.books(); ++step) {
    std::set<PlainPath> longer;
    for (const PlainPath& path : paths) {
      for (size_t word = 0; word < books.vectors().rows(); ++word) {
        const size_t book = word / books.words();
        if (path[book] >= 0 || (encoding.search == Search::in_order && book != step)) continue;
        PlainPath next = path;
        next[book] = word % books.words();
        longer.insert(next);
      }
    }
    paths = best_paths(books, row, longer, encoding.width);
  }
  return {paths[0].begin(), paths[0].end()};
}

// The list of the node for `span` books from `first` on, of which the last may not exist.
std::vector<PlainPath> plain_pyramid(const AdditiveBooks& books, const float* row, size_t width,
                                     size_t first, size_t span) {
  if (span == 1) {
    std::vector<PlainPath> leaf(books.words(), PlainPath(books.books(), -1));
    for (size_t word = 0; word < leaf.size(); ++word) leaf[word][first] = word;
    return leaf;
  }
  const size_t middle = first + span / 2;
  std::vector<PlainPath> left = plain_pyramid(books, row, width, first, span / 2);
  if (middle >= books.books()) return left;
  std::set<PlainPath> pairs;
  for (PlainPath pair : plain_pyramid(books, row, width, middle, span / 2)) {
    for (const PlainPath& path : left) {
      std::copy(&path[first], &path[middle], &pair[first]);
      pairs.insert(pair);
    }
  }
  return best_paths(books, row, pairs, width);
}

template <typename Expected>
void expect_codes(const AdditiveBooks& books, Encoding encoding, const Expected& expected) {
  Matrix rows = normal_rows(6, books.dimension(), 4);
  for (float& value : rows.values()) value *= 2;
  const Code codes = encode_rows(books, encoding, rows.view(), test_context());
  for (size_t row = 0; row < rows.rows(); ++row) {
    const uint8_t* code = &codes[row * books.books()];
    ASSERT_EQ(Code(code, code + books.books()), expected(rows.row(row)))
        << books.books() << " books, width " << encoding.width;
  }
}

TEST(AdditiveEncoders, BeamsFindWhatAPlainBeamFinds) {
  const std::pair<size_t, Encoding> cases[] = {
      {5, {Search::in_order, 1}},  {5, {Search::in_order, 11}}, {17, {Search::in_order, 11}},
      {5, {Search::any_order, 1}}, {5, {Search::any_order, 6}}, {1, {Search::any_order, 6}}};
  for (const auto& test : cases) {
    const AdditiveBooks books = dense_books(test.first, 8, 7);
    expect_codes(books, test.second,
                 [&](const float* row) { return plain_beam(books, row, test.second); });
  }
}

TEST(AdditiveEncoders, ThePyramidFindsWhatAPlainOneFindsForAnyNumberOfBooks) {
  for (const size_t count : {3, 5, 7, 8}) {
    const AdditiveBooks books = dense_books(count, 16, 7);
    expect_codes(books, {Search::pyramid, 5}, [&](const float* row) {
      const PlainPath best = plain_pyramid(books, row, 5, 0, 8)[0];
      return Code(best.begin(), best.end());
    });
  }
}

TEST(AdditiveEncoders, AreExhaustiveWhenTheirListsHoldEverything) {
  const std::tuple<size_t, size_t, Encoding> cases[] = {{3, 8, {Search::in_order, 64}},
                                                        {3, 8, {Search::any_order, 192}},
                                                        {4, 8, {Search::pyramid, 64}},
                                                        {2, 64, {Search::pyramid, 1}}};
  for (const auto& [count, words, encoding] : cases) {
    const AdditiveBooks books = dense_books(count, words, 7);
    expect_codes(books, encoding,
                 [&](const float* row) { return plain_beam(books, row, {Search::in_order, 512}); });
  }
}

TEST(AdditiveEncoders, ABeamOfFourScoresThirteenBooksWorthAndBeatsOneOfOne) {
  const AdditiveBooks books = dense_books(4, 256, 9);
  const Matrix rows = normal_rows(100, 9, 5);
  Code codes(4 * 100);
  EXPECT_EQ(make_encoder(books, {Search::in_order, 4})->encode(rows.view(), codes.data()),
            100U * 3328);
  EXPECT_LT(encoding_error(books, {Search::in_order, 4}, rows.view(), test_context()),
            0.9 * encoding_error(books, {Search::in_order, 1}, rows.view(), test_context()));
}

TEST(AdditiveEncoders, OnPaddedProductBooksThePyramidGivesTheProductCodes) {
  const Matrix rows = normal_rows(200, 18, 6);
  ProductQuantizer quantizer(18, 8, 16);
  quantizer.train(rows.view(), 1, test_context());
  Code expected(200 * 8);
  quantizer.encode(rows.view(), expected.data());
  const AdditiveBooks books = product_books(rows.view(), {8, 16}, 1, test_context());
  for (const size_t width : {1, 64}) {
    EXPECT_EQ(encode_rows(books, {Search::pyramid, width}, rows.view(), test_context()), expected);
  }
}

TEST(Stages, EachLowersTheErrorAndLeavesTheEarlierBytesAlone) {
  const Matrix rows = correlated_rows(1100, 20, 8, 7);
  Code before;
  float error_before = mean_squared_norm(rows.view());
  for (size_t count = 1; count <= 3; ++count) {
    const AdditiveBooks books = train_stages(rows.view(), {count, 16}, 1, 1, test_context());
    const Code codes = encode_rows(books, {}, rows.view(), test_context());
    for (size_t i = 0; i < before.size(); ++i) {
      ASSERT_EQ(codes[i / (count - 1) * count + i % (count - 1)], before[i]);
    }
    const float error = encoding_error(books, {}, rows.view(), test_context());
    EXPECT_LT(error, 0.8 * error_before);
    before = codes;
    error_before = error;
  }
}

std::set<std::vector<float>> set_of(MatrixView words) {
  std::set<std::vector<float>> result;
  for (size_t i = 0; i < words.rows; ++i)
    result.emplace(words.row(i), words.row(i) + words.columns);
  return result;
}

TEST(Hierarchy, RecoversTheFirstBookFromShuffledBooksAndFromScatteredWords) {
  const Matrix rows = rows_around(normal_rows(16, 12, 1).view(), 800, 0.3F, 2);
  const AdditiveBooks trained = train_stages(rows.view(), {3, 16}, 1, 1, test_context());
  AdditiveBooks books = trained.copy();
  for (size_t book = 0; book < 3; ++book) books.set_book((book + 2) % 3, trained.book(book));
  EXPECT_EQ(place_book(books, 0, rows.view(), test_context()), 2U);
  EXPECT_EQ(set_of(books.book(0)), set_of(trained.book(0)));

  books.vectors() = pick_rows(trained.vectors().view(), Random(3).choose(48, 48));
  place_book(books, 0, rows.view(), test_context());
  EXPECT_EQ(set_of(books.book(0)), set_of(trained.book(0)));
  EXPECT_EQ(set_of(books.vectors().view()), set_of(trained.vectors().view()));
}

TEST(Hierarchy, MovesWordsToTheMeansOfTheirTargetsFromTheLastLevelBack) {
  // The levels are far apart in size, so no word changes its book.
  AdditiveBooks start = dense_books(2, 4, 12);
  for (float& value : start.vectors().values().first(4 * 12)) value *= 20;
  const Code codes = random_indexes(200 * 2, 4, 1);
  Matrix rows = normal_rows(200, 12, 2);
  for (size_t row = 0; row < 200; ++row) {
    for (size_t i = 0; i < 12; ++i) {
      rows.row(row)[i] = 0.1F * rows.row(row)[i] + start.word(0, codes[2 * row])[i] +
                         start.word(1, codes[2 * row + 1])[i];
    }
  }
  for (const WordTarget target : {WordTarget::joint, WordTarget::stage}) {
    AdditiveBooks books = start.copy();
    improve_hierarchy(books, rows.view(), target, test_context());
    for (size_t word = 0; word < 8; ++word) {
      const size_t book = word / 4;
      double sum = 0;
      double users = 0;
      for (size_t row = 0; row < 200; ++row) {
        if (codes[2 * row + book] != word % 4) continue;
        ++users;
        sum += rows.row(row)[0];
        if (book == 1) sum -= start.word(0, codes[2 * row])[0];
        if (book == 0 && target == WordTarget::joint) sum -= books.word(1, codes[2 * row + 1])[0];
      }
      EXPECT_NEAR(books.word(book, word % 4)[0], sum / users, 1e-4) << word;
    }
  }
}

TEST(Alternation, BeatsItsStartOnRowsThatItHasNotSeen) {
  const Matrix all = correlated_rows(3000, 12, 6, 8);
  const MatrixView rows = all.view().slice(0, 2000);
  const auto error = [&](const AdditiveBooks& books, Encoding encoding) {
    return encoding_error(books, encoding, all.view().slice(2000, 3000), test_context());
  };
  const BookShape shape = {4, 8};
  const float stages =
      error(train_stages(rows, shape, 1, 1, test_context()), {Search::in_order, 4});

  using Start = AlternationSetup::Start;
  const float product = error(product_books(rows, shape, 1, test_context()), {});
  const std::tuple<Start, Search, float> cases[] = {
      {Start::product, Search::pyramid, 0.95F * product},
      {Start::random, Search::pyramid, 0.95F * product},
      {Start::stages, Search::any_order, stages}};
  for (const auto& [start, search, bound] : cases) {
    const Encoding encoding = {search, 8};
    const Alternated found =
        train_by_alternation(rows, {shape, start, encoding, encoding, 5}, 1, test_context());
    EXPECT_TRUE(std::ranges::is_sorted(found.errors, std::greater()));
    EXPECT_LT(error(found.books, encoding), bound) << static_cast<int>(start);
  }
}

// The common suites take `RVQ`, from which these differ only in training and encoding.
TEST(AdditiveCodec, EveryVariantStoresJustItsBytesAndEqualsBruteForceOverTheLiveOnes) {
  const TypedRows base = clustered(300, 13, ElementType::float32, 1);
  const TypedRows queries = clustered(5, 13, ElementType::float32, 2);
  const std::pair<const char*, size_t> cases[] = {
      {"RVQ3_Beam5", 3},    {"RVQ17_Beam2", 17},      {"OPQ2,FastAQ8", 8},
      {"FastAQ9_Stage", 9}, {"PyramidAQ3_Random", 3}, {"PyramidAQ5_Beam4", 5},
      {"AQ3", 3},           {"IVFRVQ1,RVQ2", 2},      {"IVFRVQ2_20,RVQ2", 2}};
  for (const auto& [spec, bytes] : cases) {
    SCOPED_TRACE(spec);
    const TestIndex index(spec, base.rows(), {.threads = 3, .partitions = 2});
    EXPECT_TRUE(index.model_file == TestIndex(spec, base.rows()).model_file);
    EXPECT_EQ(index.model.segment_shape().layout.code_bytes, bytes);
    SegmentSet segments = index.segments;
    Truth truth = brute_force_on_codes(index, queries.rows());
    const std::vector<uint64_t> hidden = index.search({queries.rows(), 3}).ids.numbers;
    hide_ids(segments, {false, hidden, {}}, test_context());
    for (auto& distances : truth) {
      for (const uint64_t id : hidden) distances.erase(id);
    }
    const SearchRequest request = {queries.rows(), 100, false, {{"max_codes", 1e6}}};
    expect_nearest(search(index.model, segments, request, test_context()), truth, 100);
  }
}

TEST(ResidualIvf, ChoosesTheCellsWhoseAnchorsAreNearest) {
  const TypedRows base = clustered(300, 9, ElementType::float32, 1);
  for (const char* spec : {"IVFRVQ1_30", "IVFRVQ2_10"}) {
    for (const Metric metric : {Metric::l2, Metric::ip}) {
      const TestIndex index(spec, base.rows(), {.metric = metric});
      const Partitioner& cells = index.model.partitioner();
      const Matrix query = index.model.space().prepare(base.rows().slice(0, 1), 0).centred;
      std::vector<std::pair<double, uint32_t>> ranked;
      std::vector<float> scratch(9);
      for (uint32_t cell = 0; cell < cells.cell_count(); ++cell) {
        const float* anchor = cells.anchor(cell, 0, scratch.data());
        ranked.emplace_back(plain_distance(metric, query.row(0), anchor, 9), cell);
      }
      std::ranges::sort(ranked);
      const std::vector<uint32_t> chosen = cells.route(query.view(), {{"nprobe", 12}}).cells;
      ASSERT_EQ(chosen.size(), 12U);
      for (size_t i = 0; i < 12; ++i) EXPECT_EQ(chosen[i], ranked[i].second) << spec;
    }
  }
}

TEST(AdditiveCodec, RefusesWhatItCannotDoAndNamesWhatItCan) {
  const std::tuple<const char*, size_t, const char*> cases[] = {
      {"RVQ129", 128, "use RVQ128"},           {"RVQ128", 4096, "use RVQ64"},
      {"RVQ8_Beam257", 8, "use RVQ8_Beam256"}, {"FastAQ12", 9, "use FastAQ9"},
      {"PyramidAQ17", 128, "use PyramidAQ16"}, {"AQ32", 128, "use AQ16"},
      {"IVFRVQ1024", 8, "use IVFRVQ2"},        {"IVFRVQ2_20000", 8, "use IVFRVQ2_16384"}};
  for (const auto& test : cases) {
    const Error error = error_of([&] { Model(std::get<0>(test), std::get<1>(test), Metric::l2); });
    EXPECT_TRUE(mentions(error, std::get<2>(test))) << error.what();
  }
}

}  // namespace
}  // namespace nearfield::additive_test
