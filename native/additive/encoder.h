// The searches for a row's additive code. Finding the nearest one is NP-hard.
#pragma once

#include <memory>
#include <vector>

#include "additive/books.h"

namespace nearfield {

struct Encoding {
  enum class Search : uint8_t {
    // A beam through the books in their order. With a width of 1 it is RVQ's greedy search.
    in_order,
    // Babenko and Lempitsky's beam, which extends a path from any book that it has not used.
    any_order,
    // Muravev et al.'s merges of pairs, up a binary tree.
    pyramid,
  };
  // The searches take the products of words from a table, which grows with the square of the books.
  // Only `in_order` can do without.
  static constexpr size_t kMostTabledBooks = 16;
  static constexpr size_t kMostWidth = 256;

  Search search = Search::in_order;
  // How many partial codes are kept.
  size_t width = 1;
};

class AdditiveEncoder {
 public:
  AdditiveEncoder() = default;
  AdditiveEncoder(const AdditiveEncoder&) = delete;
  AdditiveEncoder& operator=(const AdditiveEncoder&) = delete;
  virtual ~AdditiveEncoder() = default;

  // Writes [row][book] indexes, and returns how many partial codes it scored.
  virtual size_t encode(MatrixView rows, uint8_t* codes) const = 0;
};

// The books must outlive it, unchanged.
std::unique_ptr<AdditiveEncoder> make_encoder(const AdditiveBooks& books, Encoding encoding);
std::unique_ptr<AdditiveEncoder> make_beam_encoder(const AdditiveBooks& books, Encoding encoding);
std::unique_ptr<AdditiveEncoder> make_pyramid_encoder(const AdditiveBooks& books, size_t width);

std::vector<uint8_t> encode_rows(const AdditiveBooks& books, Encoding encoding, MatrixView rows,
                                 const Context& context);
// The mean squared error of the rows' codes.
float encoding_error(const AdditiveBooks& books, Encoding encoding, MatrixView rows,
                     const Context& context);

// A beam through the books in their order that works on residuals, so that the later books need not
// exist yet. `paths` is [row][width][book], the best first.
struct ResidualBeam {
  const AdditiveBooks& books;
  size_t width;

  // How many paths a row has before this book.
  size_t paths_before(size_t book) const;
  // Returns how many paths it scored.
  size_t extend(MatrixView rows, size_t book, const WordScorer& scorer, uint8_t* paths) const;
};

}  // namespace nearfield
