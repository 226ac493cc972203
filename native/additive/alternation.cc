#include "additive/alternation.h"

#include <algorithm>

#include "additive/judge.h"
#include "base/random.h"
#include "train/additive_fit.h"
#include "train/product_quantizer.h"

namespace nearfield {
namespace {

AdditiveBooks starting_books(MatrixView rows, const AlternationSetup& setup, uint64_t seed,
                             const Context& context) {
  using Start = AlternationSetup::Start;
  if (setup.start == Start::product) return product_books(rows, setup.shape, seed, context);
  if (setup.start == Start::stages) return train_stages(rows, setup.shape, 1, seed, context);
  AdditiveBooks books(setup.shape.books, setup.shape.words, rows.columns);
  Random random(seed);
  std::vector<uint8_t> codes(rows.rows * books.books());
  for (uint8_t& index : codes) index = static_cast<uint8_t>(random.below(books.words()));
  refit_books(books, rows, codes, context);
  return books;
}

// A search may miss the code that a row already has. Returns the mean squared error.
float keep_better_codes(const AdditiveBooks& books, MatrixView rows, std::span<const uint8_t> found,
                        std::span<uint8_t> codes) {
  const size_t size = books.books();
  std::vector<float> decoded(rows.columns);
  double total = 0;
  for (size_t row = 0; row < rows.rows; ++row) {
    const auto error_of = [&](const uint8_t* code) {
      books.decode(code, decoded.data());
      return squared_distance(rows.row(row), decoded.data(), rows.columns);
    };
    const float old_error = error_of(&codes[row * size]);
    const float new_error = error_of(&found[row * size]);
    if (new_error < old_error) std::copy_n(&found[row * size], size, &codes[row * size]);
    total += std::min(old_error, new_error);
  }
  return static_cast<float>(total / static_cast<double>(rows.rows));
}

}  // namespace

AdditiveBooks product_books(MatrixView rows, BookShape shape, uint64_t seed,
                            const Context& context) {
  ProductQuantizer quantizer(rows.columns, shape.books, shape.words);
  quantizer.train(rows, seed, context);
  AdditiveBooks books(shape.books, shape.words, rows.columns);
  for (size_t book = 0; book < shape.books; ++book) {
    const size_t start = quantizer.start_of(book);
    for (size_t index = 0; index < shape.words; ++index) {
      const float* word = quantizer.words().row(index);
      std::copy(word + start, word + quantizer.start_of(book + 1), books.word(book, index) + start);
    }
  }
  return books;
}

void refit_books(AdditiveBooks& books, MatrixView rows, std::span<const uint8_t> codes,
                 const Context& context) {
  constexpr double kRidge = 0.01;
  const Matrix left = books.leftovers(rows, codes, context);
  books.move_by(
      fit_additive_books({codes, books.books(), books.words()}, left.view(), kRidge, context));
}

Alternated train_by_alternation(MatrixView all_rows, const AlternationSetup& setup, uint64_t seed,
                                const Context& context) {
  Judge judge(all_rows, setup.encoding, context);
  const MatrixView rows = judge.training_rows();
  AdditiveBooks books = starting_books(rows, setup, seed, context);
  judge.consider(books);
  std::vector<uint8_t> codes;
  std::vector<float> errors;
  for (int round = 0; round < setup.most_rounds && !judge.has_stalled(); ++round) {
    const std::vector<uint8_t> found = encode_rows(books, setup.training, rows, context);
    if (round == 0) codes = found;
    errors.push_back(keep_better_codes(books, rows, found, codes));
    refit_books(books, rows, codes, context);
    judge.consider(books);
  }
  return {judge.take_best(), std::move(errors)};
}

}  // namespace nearfield
