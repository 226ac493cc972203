// The training of Fast AQ (Li et al.), which sorts the words from coarse to fine so that a narrow
// beam in one order finds nearly what a wide one in any order would.
#pragma once

#include "additive/stages.h"

namespace nearfield {

// What a word is moved to the mean of, over the rows that use it.
enum class WordTarget : uint8_t {
  // The row, less its words of all other books.
  joint,
  // The row, less those of earlier books: the paper's equation 10 to the letter.
  stage,
};

struct HierarchySetup {
  BookShape shape;
  WordTarget target;
  // Of the beam that will encode, and so judges the rounds.
  size_t beam_width;
};

AdditiveBooks train_hierarchy(MatrixView rows, const HierarchySetup& setup, uint64_t seed,
                              const Context& context);

// One round: places the books level by level, and then moves their words, the last level first.
void improve_hierarchy(AdditiveBooks& books, MatrixView rows, WordTarget target,
                       const Context& context);

// Of the books from `level` on, puts at `level` the one whose words come nearest to the rows, and
// swaps into it the words that most rows would pick first. `rows` are what the earlier levels have
// left. Returns where that book was.
size_t place_book(AdditiveBooks& books, size_t level, MatrixView rows, const Context& context);

}  // namespace nearfield
