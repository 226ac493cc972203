#include "additive/hierarchy.h"

#include <algorithm>
#include <numeric>

#include "additive/judge.h"
#include "train/additive_fit.h"
#include "train/assigner.h"

namespace nearfield {
namespace {

constexpr int kHierarchyRounds = 10;
// Only so that a word without users stays where it is.
constexpr double kTokenRidge = 1e-9;

struct FirstPicks {
  // For each book, the rows' squared distances to their words of it.
  std::vector<double> errors;
  // [book][word]: how many rows picked it first.
  std::vector<uint32_t> counts;
};

FirstPicks find_first_picks(const AdditiveBooks& books, MatrixView rows, const Context& context) {
  const size_t size = books.books();
  const std::vector<uint8_t> codes =
      encode_rows(books, {Encoding::Search::any_order, 1}, rows, context);
  FirstPicks picks = {std::vector<double>(size), std::vector<uint32_t>(size * books.words())};
  std::vector<float> errors(size);
  for (size_t row = 0; row < rows.rows; ++row) {
    const uint8_t* code = &codes[row * size];
    for (size_t book = 0; book < size; ++book) {
      errors[book] = squared_distance(rows.row(row), books.word(book, code[book]), rows.columns);
      picks.errors[book] += errors[book];
    }
    // The first pick was the nearest of all words, and so is the nearest of the code's.
    const size_t first = std::ranges::min_element(errors) - errors.begin();
    ++picks.counts[first * books.words() + code[first]];
  }
  return picks;
}

// The words from `level` on are numbered as `counts` is.
void exchange_words(AdditiveBooks& books, size_t level, const std::vector<uint32_t>& counts) {
  const size_t words = books.words();
  std::vector<uint32_t> order(counts.size());
  std::iota(order.begin(), order.end(), 0);
  // Being stable, it lets the words that are there win ties.
  std::ranges::stable_sort(order, std::greater(), [&](uint32_t word) { return counts[word]; });
  size_t leaving = words;
  for (const uint32_t coming : std::span(order).first(words)) {
    if (coming < words) continue;
    while (order[leaving] >= words) ++leaving;
    float* word = books.word(level, coming);
    std::swap_ranges(word, word + books.dimension(), books.word(level, order[leaving++]));
  }
}

}  // namespace

size_t place_book(AdditiveBooks& books, size_t level, MatrixView rows, const Context& context) {
  FirstPicks picks = find_first_picks(books.copy(level), rows, context);
  const size_t chosen = std::ranges::min_element(picks.errors) - picks.errors.begin();
  if (chosen > 0) {
    const size_t words = books.words();
    std::swap_ranges(books.word(level, 0), books.word(level + 1, 0), books.word(level + chosen, 0));
    std::swap_ranges(picks.counts.data(), &picks.counts[words], &picks.counts[chosen * words]);
  }
  exchange_words(books, level, picks.counts);
  return level + chosen;
}

void improve_hierarchy(AdditiveBooks& books, MatrixView rows, WordTarget target,
                       const Context& context) {
  const size_t size = books.books();
  Matrix left = copy_of(rows);
  std::vector<uint8_t> codes(rows.rows * size);
  std::vector<uint8_t> indexes(rows.rows);
  Matrix moves(books.vectors().rows(), rows.columns);
  for (size_t level = 0; level < size; ++level) {
    if (level + 1 < size) place_book(books, level, left.view(), context);
    const std::vector<uint32_t> nearest =
        Assigner(books.book(level), Precision::floats).assign_all(left.view(), context);
    for (size_t row = 0; row < rows.rows; ++row) {
      codes[row * size + level] = indexes[row] = static_cast<uint8_t>(nearest[row]);
      subtract(left.row(row), books.word(level, nearest[row]), rows.columns);
    }
    if (target == WordTarget::joint) continue;
    // Going from the last level back, each would still see the earlier ones unmoved, as here.
    const Matrix means =
        fit_book_by_book({indexes, 1, books.words()}, left.view(), kTokenRidge, 1, context);
    std::ranges::copy(means.values(), moves.row(level * books.words()));
  }
  if (target == WordTarget::joint) {
    moves = fit_book_by_book({codes, size, books.words()}, left.view(), kTokenRidge, 1, context);
  }
  books.move_by(moves);
}

AdditiveBooks train_hierarchy(MatrixView all_rows, const HierarchySetup& setup, uint64_t seed,
                              const Context& context) {
  Judge judge(all_rows, {Encoding::Search::in_order, setup.beam_width}, context);
  AdditiveBooks books = train_stages(judge.training_rows(), setup.shape, 1, seed, context);
  judge.consider(books);
  for (int round = 0; round < kHierarchyRounds; ++round) {
    improve_hierarchy(books, judge.training_rows(), setup.target, context);
    judge.consider(books);
  }
  return judge.take_best();
}

}  // namespace nearfield
