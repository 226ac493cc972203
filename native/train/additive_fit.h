// The best additive codebooks for codes that are given.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>

#include "base/context.h"
#include "math/matrix.h"

namespace nearfield {

struct AdditiveCodes {
  // [row][book], each below `words`.
  std::span<const uint8_t> indexes;
  size_t books = 0;
  // In each book: 2 for bits, 16 for nibbles, and at most 256.
  size_t words = 0;
};

// The words that minimize  sum |target - sum of its words|^2 + ridge * sum |word|^2, in rows
// `book * words + index`. `ridge` is positive, and a word that no row uses comes out zero. To
// shrink towards other codebooks than zeros, fit what those leave over and add them back.
//
// Up to `kMostFactoredWords` in all, the normal equations are solved exactly, which takes the cube
// of that number over 6 steps. Larger ones are approached by `fit_book_by_book`.
Matrix fit_additive_books(const AdditiveCodes& codes, MatrixView targets, double ridge,
                          const Context& context);
constexpr size_t kMostFactoredWords = 4096;

// Gauss-Seidel on the same problem, from zeros. Each sweep fits every book to what the others
// leave, from the last book to the first.
Matrix fit_book_by_book(const AdditiveCodes& codes, MatrixView targets, double ridge, int sweeps,
                        const Context& context);

}  // namespace nearfield
