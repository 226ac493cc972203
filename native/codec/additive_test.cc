#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>

#include "base/random.h"
#include "testing/support.h"
#include "train/additive_fit.h"

namespace nearfield {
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

}  // namespace
}  // namespace nearfield
