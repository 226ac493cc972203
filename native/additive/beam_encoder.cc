// Beam searches on tables. Once a row's words are scored, the dimension plays no part: a path's
// next scores are those, plus one row of cross terms for each word that it has.
#include <algorithm>
#include <array>

#include "additive/best_sums.h"
#include "additive/encoder.h"

namespace nearfield {
namespace {

constexpr size_t kPathBooks = Encoding::kMostTabledBooks;

struct Path {
  float score = 0;
  // A bit for each book.
  uint32_t used = 0;
  // Zero for the other books.
  std::array<uint8_t, kPathBooks> code = {};

  bool has(size_t book) const { return (used >> book & 1) != 0; }
};

// One thread's search.
class Beam {
 public:
  Beam(const AdditiveBooks& books, const CrossTerms& cross, Encoding encoding)
      : books_(books.books()),
        words_(books.words()),
        cross_(cross),
        width_(encoding.width),
        takes_any_order_(encoding.search == Encoding::Search::any_order),
        best_(words_) {}

  void search(const float* word_scores, uint8_t* code) {
    paths_.assign(1, Path());
    for (size_t step = 0; step < books_; ++step) {
      const size_t width = step + 1 < books_ ? width_ : 1;
      // In any order, a set of words can come from as many paths as it has words.
      best_.start(width * (takes_any_order_ ? std::min(width, step + 1) : 1));
      for (size_t path = 0; path < paths_.size(); ++path) {
        if (!takes_any_order_) offer(word_scores, path, step);
        for (size_t book = 0; takes_any_order_ && book < books_; ++book) {
          if (!paths_[path].has(book)) offer(word_scores, path, book);
        }
      }
      advance(width);
    }
    std::copy_n(paths_[0].code.begin(), books_, code);
  }

  size_t scored() const { return best_.offered(); }

 private:
  void offer(const float* word_scores, size_t number, size_t book) {
    const Path& path = paths_[number];
    std::array<const float*, kPathBooks> rows;
    rows[0] = word_scores + book * words_;
    size_t count = 1;
    for (size_t other = 0; path.used >> other != 0; ++other) {
      if (path.has(other)) rows[count++] = cross_.of(other, path.code[other], book);
    }
    best_.offer({rows.data(), count}, words_, path.score, (number * kPathBooks + book) << 8);
  }

  void advance(size_t width) {
    next_.clear();
    for (const auto& [score, label] : best_.finish_in_order()) {
      const size_t book = (label >> 8) % kPathBooks;
      Path path = paths_[(label >> 8) / kPathBooks];
      path.score = score;
      path.used |= 1U << book;
      path.code[book] = static_cast<uint8_t>(label);
      // A repeat has the same score but for rounding, and so is found soonest from the end.
      const auto is_same = [&path](const Path& other) {
        return other.used == path.used && other.code == path.code;
      };
      if (takes_any_order_ && std::any_of(next_.rbegin(), next_.rend(), is_same)) continue;
      next_.push_back(path);
      if (next_.size() == width) break;
    }
    paths_.swap(next_);
  }

  size_t books_;
  size_t words_;
  const CrossTerms& cross_;
  size_t width_;
  bool takes_any_order_;
  BestSums best_;
  std::vector<Path> paths_;
  std::vector<Path> next_;
};

class BeamEncoder final : public AdditiveEncoder {
 public:
  BeamEncoder(const AdditiveBooks& books, Encoding encoding)
      : books_(books),
        encoding_(encoding),
        scorer_(books.vectors().view()),
        cross_(books, encoding.search == Encoding::Search::any_order) {}

  size_t encode(MatrixView rows, uint8_t* codes) const override {
    constexpr size_t kRowsAtOnce = 32;
    Beam beam(books_, cross_, encoding_);
    for (size_t first = 0; first < rows.rows; first += kRowsAtOnce) {
      const Matrix scores =
          scorer_.score(rows.slice(first, std::min(rows.rows, first + kRowsAtOnce)));
      for (size_t row = 0; row < scores.rows(); ++row) {
        beam.search(scores.row(row), codes + (first + row) * books_.books());
      }
    }
    return beam.scored();
  }

 private:
  const AdditiveBooks& books_;
  Encoding encoding_;
  WordScorer scorer_;
  CrossTerms cross_;
};

}  // namespace

std::unique_ptr<AdditiveEncoder> make_beam_encoder(const AdditiveBooks& books, Encoding encoding) {
  return std::make_unique<BeamEncoder>(books, encoding);
}

}  // namespace nearfield
