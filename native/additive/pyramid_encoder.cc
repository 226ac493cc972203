// Pyramid encoding. A partial sum A scores |x - A|^2 - |x|^2, so A + B scores what the two do and
// 2 <A, B> more. Neighbouring nodes merge, level by level, and one left over is carried up.
#include <algorithm>
#include <array>

#include "additive/best_sums.h"
#include "additive/encoder.h"

namespace nearfield {
namespace {

// Partial codes for some consecutive books.
struct PyramidNode {
  size_t first_book = 0;
  size_t books = 0;
  std::vector<float> scores;
  // [book][entry].
  std::vector<uint8_t> indexes;

  size_t size() const { return scores.size(); }
  const uint8_t* of_book(size_t book) const { return &indexes[book * size()]; }
};

// One thread's search.
class Pyramid {
 public:
  Pyramid(const AdditiveBooks& books, const CrossTerms& cross, const Matrix& least_cross,
          size_t width)
      : books_(books.books()),
        words_(books.words()),
        cross_(cross),
        least_cross_(least_cross),
        width_(width),
        best_(std::max(words_, width)),
        nodes_(books_),
        gathered_(books_ * std::min(words_, width), round_up(width, kBlockRows)),
        gathered_for_(books_ * words_) {}

  void search(const float* word_scores, uint8_t* code) {
    for (size_t book = 0; book < books_; ++book) {
      PyramidNode& leaf = nodes_[book];
      leaf.first_book = book;
      leaf.books = 1;
      leaf.scores.assign(word_scores + book * words_, word_scores + (book + 1) * words_);
      leaf.indexes.resize(words_);
      for (size_t i = 0; i < words_; ++i) leaf.indexes[i] = static_cast<uint8_t>(i);
    }
    for (size_t gap = 1; gap < books_; gap *= 2) {
      for (size_t book = 0; book + gap < books_; book += 2 * gap) {
        PyramidNode& left = nodes_[book];
        const PyramidNode& right = nodes_[book + gap];
        best_.start(2 * gap < books_ ? width_ : 1);
        if (gap == 1) {
          pair_words(left, right);
        } else {
          pair_sums(left, right);
        }
        join(left, right);
      }
    }
    std::copy_n(nodes_[0].indexes.begin(), books_, code);
  }

  size_t scored() const { return best_.offered(); }

 private:
  // As good as scoring every pair: a word is passed over only if none of its pairs could be kept.
  // The best few go first, to set a threshold.
  void pair_words(const PyramidNode& left, const PyramidNode& right) {
    constexpr size_t kLeadingWords = 6;
    const float leading = kernels().cutoff(left.scores.data(), words_,
                                           std::min(kLeadingWords, words_), kLeadingWords);
    const float least_right = *std::ranges::min_element(right.scores);
    const float* least_cross = least_cross_.row(left.first_book / 2);
    for (const bool leads : {true, false}) {
      for (size_t word = 0; word < words_; ++word) {
        const float score = left.scores[word];
        if ((score <= leading) != leads) continue;
        if (least_right + least_cross[word] + score > best_.threshold()) continue;
        const float* rows[] = {right.scores.data(),
                               cross_.of(left.first_book, word, right.first_book)};
        best_.offer(rows, words_, score, word << 8);
      }
    }
  }

  void pair_sums(const PyramidNode& left, const PyramidNode& right) {
    std::fill_n(gathered_for_.begin(), left.books * words_, nullptr);
    size_t gathered = 0;
    std::array<const float*, Encoding::kMostTabledBooks> rows = {right.scores.data()};
    for (size_t entry = 0; entry < left.size(); ++entry) {
      for (size_t book = 0; book < left.books; ++book) {
        // Entries share most of their words, so each word's terms are gathered once.
        const size_t word = left.of_book(book)[entry];
        const float*& terms = gathered_for_[book * words_ + word];
        if (terms == nullptr) {
          terms = gather(left.first_book + book, word, right, gathered_.row(gathered++));
        }
        rows[1 + book] = terms;
      }
      best_.offer({rows.data(), 1 + left.books}, right.size(), left.scores[entry], entry << 8);
    }
  }

  // A word's cross terms with each entry of a node. A leaf needs no room for them.
  const float* gather(size_t book, size_t word, const PyramidNode& node, float* out) const {
    if (node.books == 1) return cross_.of(book, word, node.first_book);
    const size_t size = node.size();
    std::fill_n(out, size, 0);
    for (size_t other = 0; other < node.books; ++other) {
      const float* terms = cross_.of(book, word, node.first_book + other);
      const uint8_t* indexes = node.of_book(other);
      for (size_t entry = 0; entry < size; ++entry) out[entry] += terms[indexes[entry]];
    }
    return out;
  }

  // Replaces `left` with the pairs that were kept.
  void join(PyramidNode& left, const PyramidNode& right) {
    const std::span<const BestSums::Entry> pairs = best_.finish();
    joined_.first_book = left.first_book;
    joined_.books = left.books + right.books;
    joined_.scores.resize(pairs.size());
    joined_.indexes.resize(pairs.size() * joined_.books);
    std::ranges::transform(pairs, joined_.scores.begin(), &BestSums::Entry::first);
    uint8_t* next = joined_.indexes.data();
    for (size_t book = 0; book < joined_.books; ++book) {
      const bool is_left = book < left.books;
      const uint8_t* indexes = is_left ? left.of_book(book) : right.of_book(book - left.books);
      for (const auto& [score, label] : pairs)
        *next++ = indexes[is_left ? label >> 8 : label & 255];
    }
    std::swap(left, joined_);
  }

  size_t books_;
  size_t words_;
  const CrossTerms& cross_;
  const Matrix& least_cross_;
  size_t width_;
  BestSums best_;
  // A node is at the number of its first book.
  std::vector<PyramidNode> nodes_;
  PyramidNode joined_;
  Matrix gathered_;
  // [book of the left node][word].
  std::vector<const float*> gathered_for_;
};

class PyramidEncoder final : public AdditiveEncoder {
 public:
  PyramidEncoder(const AdditiveBooks& books, size_t width)
      : books_(books),
        width_(width),
        scorer_(books.vectors().view()),
        cross_(books, false),
        least_cross_(books.books() / 2, books.words()) {
    for (size_t pair = 0; pair < least_cross_.rows(); ++pair) {
      for (size_t word = 0; word < books.words(); ++word) {
        const float* terms = cross_.of(2 * pair, word, 2 * pair + 1);
        least_cross_.row(pair)[word] = *std::min_element(terms, terms + books.words());
      }
    }
  }

  size_t encode(MatrixView rows, uint8_t* codes) const override {
    constexpr size_t kRowsAtOnce = 32;
    Pyramid pyramid(books_, cross_, least_cross_, width_);
    for (size_t first = 0; first < rows.rows; first += kRowsAtOnce) {
      const Matrix scores =
          scorer_.score(rows.slice(first, std::min(rows.rows, first + kRowsAtOnce)));
      for (size_t row = 0; row < scores.rows(); ++row) {
        pyramid.search(scores.row(row), codes + (first + row) * books_.books());
      }
    }
    return pyramid.scored();
  }

 private:
  const AdditiveBooks& books_;
  size_t width_;
  WordScorer scorer_;
  CrossTerms cross_;
  // [pair of leaves][word of the first]: its lowest cross term with the second.
  Matrix least_cross_;
};

}  // namespace

std::unique_ptr<AdditiveEncoder> make_pyramid_encoder(const AdditiveBooks& books, size_t width) {
  return std::make_unique<PyramidEncoder>(books, width);
}

}  // namespace nearfield
