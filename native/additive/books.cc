#include "additive/books.h"

#include <algorithm>

namespace nearfield {

AdditiveBooks AdditiveBooks::copy(size_t first) const {
  AdditiveBooks result;
  result.words_ = words_;
  result.vectors_ = copy_of(vectors_.view().slice(first * words_, vectors_.rows()));
  return result;
}

void AdditiveBooks::set_book(size_t book, MatrixView words) {
  for (size_t index = 0; index < words_; ++index) {
    std::copy_n(words.row(index % words.rows), dimension(), word(book, index));
  }
}

void AdditiveBooks::move_by(const Matrix& moves) {
  std::ranges::transform(vectors_.values(), moves.values(), vectors_.row(0), std::plus());
}

void AdditiveBooks::decode(const uint8_t* code, float* out) const {
  const size_t size = dimension();
  std::copy_n(word(0, code[0]), size, out);
  for (size_t book = 1, end = books(); book < end; ++book) {
    const float* next = word(book, code[book]);
    for (size_t i = 0; i < size; ++i) out[i] += next[i];
  }
}

void AdditiveBooks::leave(const float* row, std::span<const uint8_t> code, float* out) const {
  std::copy_n(row, dimension(), out);
  for (size_t book = 0; book < code.size(); ++book) {
    subtract(out, word(book, code[book]), dimension());
  }
}

Matrix AdditiveBooks::leftovers(MatrixView rows, std::span<const uint8_t> codes,
                                const Context& context) const {
  Matrix left(rows.rows, rows.columns);
  context.for_slices(rows.rows, 4096, [&, size = books()](size_t begin, size_t end) {
    for (size_t row = begin; row < end; ++row) {
      leave(rows.row(row), codes.subspan(row * size, size), left.row(row));
    }
  });
  return left;
}

WordScorer::WordScorer(MatrixView words)
    : packed_(words, Precision::floats), squares_(round_up(words.rows, kBlockRows), 0) {
  for (size_t i = 0; i < words.rows; ++i) {
    squares_[i] = dot(words.row(i), words.row(i), words.columns);
  }
}

Matrix WordScorer::score(MatrixView rows) const {
  Matrix scores(rows.rows, squares_.size());
  Blocks blocks = packed_.blocks();
  blocks.terms = squares_.data();
  const RowTables tables(rows, Precision::floats, -2);
  kernels().floats.score(blocks, packed_.block_count(), tables.data(), rows.rows, scores.row(0),
                         scores.columns());
  return scores;
}

CrossTerms::CrossTerms(const AdditiveBooks& books, bool both_ways)
    : books_(books.books()), blocks_(books_ * books_) {
  for (size_t other = 1; other < books_; ++other) {
    const PackedRows packed(books.book(other), Precision::floats);
    for (size_t book = 0; book < other; ++book) {
      Matrix block(books.words(), books.words());
      multiply_rows(books.book(book), packed, block.row(0));
      for (float& product : block.values()) product *= 2;
      if (both_ways) blocks_[other * books_ + book] = transpose(block.view());
      blocks_[book * books_ + other] = std::move(block);
    }
  }
}

}  // namespace nearfield
