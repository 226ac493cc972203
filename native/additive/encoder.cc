#include "additive/encoder.h"

#include <algorithm>

#include "additive/best_sums.h"
#include "train/assigner.h"

namespace nearfield {
namespace {

class GreedyEncoder final : public AdditiveEncoder {
 public:
  explicit GreedyEncoder(const AdditiveBooks& books) : books_(books) {
    for (size_t book = 0; book < books.books(); ++book) {
      assigners_.emplace_back(books.book(book), Precision::floats);
    }
  }

  size_t encode(MatrixView rows, uint8_t* codes) const override {
    Matrix left = copy_of(rows);
    std::vector<uint32_t> nearest(rows.rows);
    for (size_t book = 0; book < assigners_.size(); ++book) {
      assigners_[book].assign(left.view(), nearest.data());
      for (size_t row = 0; row < rows.rows; ++row) {
        codes[row * assigners_.size() + book] = static_cast<uint8_t>(nearest[row]);
        subtract(left.row(row), books_.word(book, nearest[row]), rows.columns);
      }
    }
    return rows.rows * books_.vectors().rows();
  }

 private:
  const AdditiveBooks& books_;
  std::vector<Assigner> assigners_;
};

class ResidualBeamEncoder final : public AdditiveEncoder {
 public:
  explicit ResidualBeamEncoder(const ResidualBeam& beam) : beam_(beam) {
    for (size_t book = 0; book < beam.books.books(); ++book) {
      scorers_.emplace_back(beam.books.book(book));
    }
  }

  size_t encode(MatrixView rows, uint8_t* codes) const override {
    const size_t size = scorers_.size();
    std::vector<uint8_t> paths(rows.rows * beam_.width * size);
    size_t scored = 0;
    for (size_t book = 0; book < size; ++book) {
      scored += beam_.extend(rows, book, scorers_[book], paths.data());
    }
    for (size_t row = 0; row < rows.rows; ++row) {
      std::copy_n(&paths[row * beam_.width * size], size, codes + row * size);
    }
    return scored;
  }

 private:
  ResidualBeam beam_;
  std::vector<WordScorer> scorers_;
};

}  // namespace

size_t ResidualBeam::paths_before(size_t book) const {
  size_t paths = 1;
  for (size_t i = 0; i < book && paths < width; ++i) paths *= books.words();
  return std::min(paths, width);
}

size_t ResidualBeam::extend(MatrixView rows, size_t book, const WordScorer& scorer,
                            uint8_t* paths) const {
  constexpr size_t kResidualsAtOnce = 64;
  const size_t size = books.books();
  const size_t count = paths_before(book);
  const size_t step = ceil_div(kResidualsAtOnce, count);
  BestSums best(books.words());
  Matrix left(step * count, rows.columns);
  std::vector<uint8_t> before(count * size);
  for (size_t first = 0; first < rows.rows; first += step) {
    const size_t taken = std::min(step, rows.rows - first);
    for (size_t i = 0; i < taken * count; ++i) {
      const size_t row = first + i / count;
      books.leave(rows.row(row), {paths + (row * width + i % count) * size, book}, left.row(i));
    }
    const Matrix scores = scorer.score(left.view().slice(0, taken * count));
    for (size_t row = 0; row < taken; ++row) {
      best.start(width);
      for (size_t path = 0; path < count; ++path) {
        const float* residual = left.row(row * count + path);
        const float* words = scores.row(row * count + path);
        best.offer({&words, 1}, books.words(), dot(residual, residual, rows.columns), path << 8);
      }
      uint8_t* next = paths + (first + row) * width * size;
      std::copy_n(next, before.size(), before.begin());
      for (const auto& [score, label] : best.finish_in_order()) {
        std::copy_n(&before[(label >> 8) * size], book, next);
        next[book] = static_cast<uint8_t>(label);
        next += size;
      }
    }
  }
  return best.offered();
}

std::unique_ptr<AdditiveEncoder> make_encoder(const AdditiveBooks& books, Encoding encoding) {
  const bool is_in_order = encoding.search == Encoding::Search::in_order;
  if (books.books() == 1 || (is_in_order && encoding.width == 1)) {
    return std::make_unique<GreedyEncoder>(books);
  }
  if (is_in_order && books.books() > Encoding::kMostTabledBooks) {
    return std::make_unique<ResidualBeamEncoder>(ResidualBeam{books, encoding.width});
  }
  return encoding.search == Encoding::Search::pyramid ? make_pyramid_encoder(books, encoding.width)
                                                      : make_beam_encoder(books, encoding);
}

std::vector<uint8_t> encode_rows(const AdditiveBooks& books, Encoding encoding, MatrixView rows,
                                 const Context& context) {
  const std::unique_ptr<AdditiveEncoder> encoder = make_encoder(books, encoding);
  std::vector<uint8_t> codes(rows.rows * books.books());
  context.for_slices(rows.rows, 256, [&](size_t begin, size_t end) {
    encoder->encode(rows.slice(begin, end), &codes[begin * books.books()]);
  });
  return codes;
}

float encoding_error(const AdditiveBooks& books, Encoding encoding, MatrixView rows,
                     const Context& context) {
  const std::vector<uint8_t> codes = encode_rows(books, encoding, rows, context);
  return mean_squared_norm(books.leftovers(rows, codes, context).view());
}

}  // namespace nearfield
