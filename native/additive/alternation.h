// The training of AQ and Pyramid AQ: fit all books to the codes, encode again, and repeat.
#pragma once

#include "additive/encoder.h"
#include "additive/stages.h"

namespace nearfield {

struct AlternationSetup {
  enum class Start : uint8_t {
    // A product quantizer, padded with zeros. Neighbouring books have neighbouring subspaces.
    product,
    // The fit to random codes.
    random,
    stages,
  };

  BookShape shape;
  Start start;
  Encoding training;
  // How the books will be used, and so are judged.
  Encoding encoding;
  // It stops sooner once rows that it holds out gain no more.
  int most_rounds;
};

struct Alternated {
  AdditiveBooks books;
  // The mean squared error of the training rows at the start of each round.
  std::vector<float> errors;
};

// `rows` are centred: a mean that is spread over the books misleads the search.
Alternated train_by_alternation(MatrixView rows, const AlternationSetup& setup, uint64_t seed,
                                const Context& context);

// One least-squares fit. A word that no row uses stays where it is.
void refit_books(AdditiveBooks& books, MatrixView rows, std::span<const uint8_t> codes,
                 const Context& context);

AdditiveBooks product_books(MatrixView rows, BookShape shape, uint64_t seed,
                            const Context& context);

}  // namespace nearfield
