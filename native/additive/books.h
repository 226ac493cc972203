#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/context.h"
#include "math/products.h"

namespace nearfield {

// Codebooks whose words all have the full dimension. A code has a byte for each book, and stands
// for the sum of the words that it names.
class AdditiveBooks {
 public:
  static constexpr size_t kMostWords = 256;

  AdditiveBooks() = default;
  // All zeros. `words` is a power of two.
  AdditiveBooks(size_t books, size_t words, size_t dimension)
      : words_(words), vectors_(books * words, dimension, 0) {}
  // A copy of the books from `first` on.
  AdditiveBooks copy(size_t first = 0) const;

  size_t books() const { return vectors_.rows() / words_; }
  size_t words() const { return words_; }
  size_t dimension() const { return vectors_.columns(); }
  // Book after book.
  Matrix& vectors() { return vectors_; }
  const Matrix& vectors() const { return vectors_; }
  MatrixView book(size_t book) const {
    return vectors_.view().slice(book * words_, (book + 1) * words_);
  }
  float* word(size_t book, size_t index) { return vectors_.row(book * words_ + index); }
  // An index that is too large, as in a damaged segment, wraps around.
  const float* word(size_t book, size_t index) const {
    return vectors_.row(book * words_ + (index & (words_ - 1)));
  }

  // If the words are too few, they repeat.
  void set_book(size_t book, MatrixView words);
  // Adds a vector to each word.
  void move_by(const Matrix& moves);

  void decode(const uint8_t* code, float* out) const;
  // Writes what is left of a row after the words of `code`, which may be only the start of one.
  void leave(const float* row, std::span<const uint8_t> code, float* out) const;
  Matrix leftovers(MatrixView rows, std::span<const uint8_t> codes, const Context& context) const;

 private:
  size_t words_ = 1;
  Matrix vectors_;
};

// Scores words by |word|^2 - 2 <row, word>, which is the squared distance less that to the origin.
class WordScorer {
 public:
  explicit WordScorer(MatrixView words);

  // [row][word], with padding after the words.
  Matrix score(MatrixView rows) const;

 private:
  PackedRows packed_;
  Buffer<float> squares_;
};

// 2 <a, b> for words of different books: what their sum scores beyond their own two scores.
class CrossTerms {
 public:
  // Without `both_ways`, `book` must always come before `other`.
  CrossTerms(const AdditiveBooks& books, bool both_ways);

  // For each word of `other`.
  const float* of(size_t book, size_t index, size_t other) const {
    return blocks_[book * books_ + other].row(index);
  }

 private:
  size_t books_;
  std::vector<Matrix> blocks_;
};

}  // namespace nearfield
