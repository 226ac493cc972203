#include "train/rotation_learner.h"

#include <algorithm>
#include <utility>

#include "math/products.h"
#include "train/product_quantizer.h"

namespace nearfield {
namespace {

// A codeword that has faded to fewer rows than this starts again at a row of the batch.
constexpr double kLeastWordRows = 0.01;

// sums += factor * left^T right.
void add_cross_products(MatrixView left, MatrixView right, double factor, std::span<double> sums,
                        const Context& context) {
  // A float holds the sum of this many products of the longest rows.
  constexpr size_t kRowsAtOnce = 1024;
  for (size_t first = 0; first < left.rows; first += kRowsAtOnce) {
    const size_t end = std::min(left.rows, first + kRowsAtOnce);
    const Matrix products = multiply_rows(transpose(left.slice(first, end)).view(),
                                          transpose(right.slice(first, end)).view(), context);
    for (size_t i = 0; i < sums.size(); ++i) sums[i] += factor * products.values()[i];
  }
}

}  // namespace

RotationLearner::RotationLearner(const LearnerSetup& setup, std::vector<double> axes)
    : setup_(setup),
      rotation_(std::move(axes), setup.dimension, setup.pairs, setup.seed),
      random_(~setup.seed),
      word_rows_(setup.subspaces * setup.codewords),
      moments_(setup.dimension * setup.dimension) {}

void RotationLearner::start(MatrixView rows, const Context& context) {
  if (rows.rows < setup_.codewords) {
    fail(ErrorCode::invalid_argument, "the first batch has ", rows.rows,
         " vectors, but it needs one for each of the ", setup_.codewords, " codewords");
  }
  std::vector<float> mean = column_means(rows);
  Matrix centred = copy_of(rows);
  subtract_from_rows(centred, mean.data());
  ProductQuantizer quantizer(setup_.dimension, setup_.subspaces, setup_.codewords);
  quantizer.train(multiply_rows(centred.view(), rotation_.float_axes().view(), context).view(),
                  setup_.seed, context);
  for (size_t subspace = 0; subspace <= setup_.subspaces; ++subspace) {
    starts_.push_back(quantizer.start_of(subspace));
  }
  words_ = copy_of(quantizer.words());
  mean_ = std::move(mean);
}

RotationLearner::Batch RotationLearner::encode(MatrixView rows, const Context& context) const {
  if (mean_.empty()) {
    fail(ErrorCode::failed_precondition, "there are no codewords yet; update with a batch first");
  }
  Batch batch = {copy_of(rows), {}, std::vector<uint32_t>(setup_.subspaces * rows.rows)};
  subtract_from_rows(batch.centred, mean_.data());
  batch.rotated = multiply_rows(batch.centred.view(), rotation_.float_axes().view(), context);
  context.for_each(setup_.subspaces, [&](size_t subspace) {
    const size_t begin = starts_[subspace];
    const size_t end = starts_[subspace + 1];
    Assigner(words_.view().column_slice(begin, end), Precision::floats)
        .assign(batch.rotated.view().column_slice(begin, end),
                batch.nearest.data() + subspace * rows.rows);
  });
  return batch;
}

Matrix RotationLearner::reconstruct(const Batch& batch) const {
  Matrix result(batch.rotated.rows(), setup_.dimension);
  for (size_t row = 0; row < result.rows(); ++row) {
    for (size_t subspace = 0; subspace < setup_.subspaces; ++subspace) {
      const float* word = words_.row(batch.nearest[subspace * result.rows() + row]);
      std::copy(word + starts_[subspace], word + starts_[subspace + 1],
                result.row(row) + starts_[subspace]);
    }
  }
  return result;
}

void RotationLearner::move_words(const Batch& batch, double kept_share) {
  const size_t rows = batch.rotated.rows();
  for (double& count : word_rows_) count *= kept_share;
  for (size_t subspace = 0; subspace < setup_.subspaces; ++subspace) {
    double* counts = &word_rows_[subspace * setup_.codewords];
    const auto pull = [&, begin = starts_[subspace], end = starts_[subspace + 1]](
                          size_t word, size_t row, float share) {
      float* to = words_.row(word);
      const float* from = batch.rotated.row(row);
      for (size_t i = begin; i < end; ++i) to[i] += share * (from[i] - to[i]);
    };
    for (size_t row = 0; row < rows; ++row) {
      const uint32_t word = batch.nearest[subspace * rows + row];
      pull(word, row, static_cast<float>(1 / ++counts[word]));
    }
    for (size_t word = 0; word < setup_.codewords; ++word) {
      if (counts[word] < kLeastWordRows) pull(word, random_.below(rows), 1);
    }
  }
}

double RotationLearner::update(MatrixView rows, const UpdateSetup& setup, const Context& context) {
  if (mean_.empty()) start(rows, context);
  const Batch batch = encode(rows, context);
  const auto count = static_cast<double>(rows.rows);
  const Matrix before = reconstruct(batch);
  double error = 0;
  for (size_t row = 0; row < rows.rows; ++row) {
    error += squared_distance(batch.rotated.row(row), before.row(row), rows.columns);
  }

  const auto memory = static_cast<double>(setup_.memory_rows);
  const double kept_share = memory / (memory + count);
  move_words(batch, kept_share);
  // What earlier steps left undone adds up in the moments, and the noise of small batches cancels.
  seen_rows_ = kept_share * seen_rows_ + count;
  for (double& moment : moments_) moment *= 1 - count / seen_rows_;
  add_cross_products(batch.rotated.view(), reconstruct(batch).view(), 1 / seen_rows_, moments_,
                     context);
  for (size_t step = 0; step < setup.steps; ++step) {
    context.throw_if_cancelled();
    turn_rows(rotation_.descend({moments_, setup_.dimension}, setup.rate), moments_,
              setup_.dimension);
  }
  return error / count;
}

void RotationLearner::step(std::span<const double> gradient, double rate, const Context& context) {
  turn_rows(rotation_.descend(gradient, rate, context), moments_, setup_.dimension);
}

Matrix RotationLearner::quantize(MatrixView rows, const Context& context) const {
  Matrix result = multiply_rows(reconstruct(encode(rows, context)).view(),
                                transpose(rotation_.float_axes().view()).view(), context);
  for (size_t row = 0; row < rows.rows; ++row) {
    for (size_t i = 0; i < rows.columns; ++i) result.row(row)[i] += mean_[i];
  }
  return result;
}

std::vector<double> RotationLearner::gradient(MatrixView rows, MatrixView upstream,
                                              const Context& context) const {
  Batch batch = encode(rows, context);
  const Matrix decoded = reconstruct(batch);
  Matrix& errors = batch.rotated;
  subtract(errors.row(0), decoded.row(0), errors.values().size());
  std::vector<double> sums(moments_.size());
  add_cross_products(batch.centred.view(), errors.view(), 2 / static_cast<double>(rows.rows), sums,
                     context);
  if (upstream.rows == 0) return sums;
  // R appears twice: before the quantizer, and transposed after it.
  const Matrix turned = multiply_rows(upstream, rotation_.float_axes().view(), context);
  add_cross_products(batch.centred.view(), turned.view(), 1, sums, context);
  add_cross_products(upstream, decoded.view(), 1, sums, context);
  return sums;
}

}  // namespace nearfield
