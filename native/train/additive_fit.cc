#include "train/additive_fit.h"

#include <algorithm>
#include <vector>

#include "math/cholesky.h"

namespace nearfield {
namespace {

constexpr int kSweepsForLargeFits = 12;

// With B the one-hot matrix of the codes, the rows of [B^T B + ridge I | B^T targets].
std::vector<double> normal_equations(const AdditiveCodes& codes, MatrixView targets, double ridge,
                                     const Context& context) {
  const size_t size = codes.books * codes.words;
  const size_t width = size + targets.columns;
  std::vector<double> system(size * width);
  context.for_each(codes.books, [&](size_t book) {
    for (size_t row = 0; row < targets.rows; ++row) {
      const uint8_t* code = &codes.indexes[row * codes.books];
      double* equation = &system[(book * codes.words + code[book]) * width];
      for (size_t other = book; other < codes.books; ++other) {
        ++equation[other * codes.words + code[other]];
      }
      const float* target = targets.row(row);
      for (size_t i = 0; i < targets.columns; ++i) equation[size + i] += target[i];
    }
  });
  for (size_t word = 0; word < size; ++word) system[word * width + word] += ridge;
  return system;
}

// Fits the columns of `words` from `first` on that `left` has. It starts as their targets.
void sweep_columns(const AdditiveCodes& codes, double ridge, Matrix& left, size_t first,
                   Matrix& words) {
  const size_t width = left.columns();
  Matrix moves(codes.words, width);
  for (size_t book = codes.books; book-- > 0;) {
    const auto index_of = [&](size_t row) { return codes.indexes[row * codes.books + book]; };
    std::vector<double> sums(codes.words * width);
    std::vector<double> users(codes.words);
    for (size_t row = 0; row < left.rows(); ++row) {
      ++users[index_of(row)];
      double* sum = &sums[index_of(row) * width];
      for (size_t i = 0; i < width; ++i) sum[i] += left.row(row)[i];
    }
    for (size_t index = 0; index < codes.words; ++index) {
      float* word = words.row(book * codes.words + index) + first;
      for (size_t i = 0; i < width; ++i) {
        const double move = (sums[index * width + i] - ridge * word[i]) / (users[index] + ridge);
        moves.row(index)[i] = static_cast<float>(move);
        word[i] += moves.row(index)[i];
      }
    }
    for (size_t row = 0; row < left.rows(); ++row) {
      subtract(left.row(row), moves.row(index_of(row)), width);
    }
  }
}

}  // namespace

Matrix fit_book_by_book(const AdditiveCodes& codes, MatrixView targets, double ridge, int sweeps,
                        const Context& context) {
  Matrix words(codes.books * codes.words, targets.columns, 0);
  context.for_slices(targets.columns, 32, [&](size_t begin, size_t end) {
    Matrix left = copy_of(targets.column_slice(begin, end));
    for (int sweep = 0; sweep < sweeps; ++sweep) {
      context.throw_if_cancelled();
      sweep_columns(codes, ridge, left, begin, words);
    }
  });
  return words;
}

Matrix fit_additive_books(const AdditiveCodes& codes, MatrixView targets, double ridge,
                          const Context& context) {
  const size_t size = codes.books * codes.words;
  if (size > kMostFactoredWords) {
    return fit_book_by_book(codes, targets, ridge, kSweepsForLargeFits, context);
  }
  std::vector<double> system = normal_equations(codes, targets, ridge, context);
  solve_positive_definite(system, size, context);
  Matrix words(size, targets.columns);
  for (size_t word = 0; word < size; ++word) {
    const double* solution = &system[word * (size + targets.columns) + size];
    std::transform(solution, solution + targets.columns, words.row(word),
                   [](double value) { return static_cast<float>(value); });
  }
  return words;
}

}  // namespace nearfield
