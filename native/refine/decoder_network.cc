#include "refine/decoder_network.h"

#include <algorithm>
#include <cmath>

#include "kernels/dense.h"
#include "kernels/family.h"

namespace nearfield {
namespace {

DenseProduct product_of(const Matrix& left, const Matrix& right) {
  return {left.row(0), left.columns(), 1, right.row(0), right.rows(), right.columns()};
}

// left^T right.
DenseProduct cross_product_of(const Matrix& left, const Matrix& right) {
  return {left.row(0), 1, left.columns(), right.row(0), right.rows(), right.columns()};
}

void multiply_into(const DenseProduct& product, Matrix& out, const Context& context) {
  // Less work than this is not worth waking a thread for.
  constexpr size_t kSliceProducts = size_t{1} << 21;
  const size_t step = round_up(ceil_div(kSliceProducts, product.inner * product.columns), 6);
  context.for_slices(out.rows(), step, [&](size_t begin, size_t end) {
    family<DenseKernels>().multiply(product, begin, end, out.row(0));
  });
}

void add_row(const float* from, size_t width, float* to) {
  for (size_t i = 0; i < width; ++i) to[i] += from[i];
}

void sum_columns(const Matrix& matrix, std::span<float> sums) {
  std::ranges::fill(sums, 0);
  for (size_t row = 0; row < matrix.rows(); ++row)
    add_row(matrix.row(row), sums.size(), sums.data());
}

void sum_column_products(const Matrix& left, const Matrix& right, std::span<float> sums) {
  std::ranges::fill(sums, 0);
  for (size_t row = 0; row < left.rows(); ++row) {
    const float* first = left.row(row);
    const float* second = right.row(row);
    for (size_t i = 0; i < sums.size(); ++i) sums[i] += first[i] * second[i];
  }
}

}  // namespace

DecoderNetwork::DecoderNetwork(const DecoderShape& shape, MatrixView tables, size_t batch_rows,
                               Random& random)
    : weights_(shape),
      slopes_(shape),
      running_means_(shape.width()),
      running_variances_(shape.width()),
      indexes_(batch_rows * shape.books),
      inverse_deviations_(shape.width()),
      standardized_(batch_rows, shape.width()),
      normalized_(batch_rows, shape.width()),
      hidden_(batch_rows, shape.hidden),
      output_(batch_rows, shape.width()),
      hidden_slopes_(batch_rows, shape.hidden),
      sum_slopes_(batch_rows, shape.width()) {
  weights_.tables = copy_of(tables);
  std::ranges::fill(weights_.gains.values(), 1);
  // The padding gets no weights, and so never gets a slope.
  const float deviation = 1 / std::sqrt(static_cast<float>(shape.dimension));
  for (float& weight : weights_.first.values().first(shape.dimension * shape.hidden)) {
    weight = deviation * random.normal();
  }
}

void DecoderNetwork::normalize() {
  const size_t width = output_.columns();
  const auto rows = static_cast<float>(output_.rows());
  std::vector<float> means(width);
  sum_columns(output_, means);
  for (float& mean : means) mean /= rows;
  std::ranges::copy(output_.values(), standardized_.row(0));
  subtract_from_rows(standardized_, means.data());
  std::vector<float> squares(width);
  sum_column_products(standardized_, standardized_, squares);

  const float share = std::max(0.02F, 1 / static_cast<float>(++batches_));
  for (size_t i = 0; i < width; ++i) {
    const float variance = squares[i] / rows + kVarianceFloor;
    inverse_deviations_[i] = 1 / std::sqrt(variance);
    running_means_[i] += share * (means[i] - running_means_[i]);
    running_variances_[i] += share * (variance - running_variances_[i]);
  }
  const float* gains = weights_.gains.row(0);
  const float* shifts = weights_.shifts.row(0);
  for (size_t row = 0; row < output_.rows(); ++row) {
    float* standard = standardized_.row(row);
    float* normal = normalized_.row(row);
    for (size_t i = 0; i < width; ++i) standard[i] *= inverse_deviations_[i];
    for (size_t i = 0; i < width; ++i) normal[i] = gains[i] * standard[i] + shifts[i];
  }
}

const Matrix& DecoderNetwork::forward(const CodedRows& coded, std::span<const uint32_t> batch,
                                      const Context& context) {
  const DecoderShape& shape = weights_.shape;
  for (size_t row = 0; row < batch.size(); ++row) {
    uint8_t* indexes = &indexes_[row * shape.books];
    std::copy_n(&coded.indexes[batch[row] * shape.books], shape.books, indexes);
    coded.copy_anchor(batch[row], output_.row(row));
    family<DenseKernels>().add_words(weights_.tables.row(0), shape.books, shape.words,
                                     shape.width(), indexes, output_.row(row));
  }
  normalize();
  DenseProduct inward = product_of(normalized_, weights_.first);
  inward.bias = weights_.first_bias.row(0);
  inward.rectifies = true;
  multiply_into(inward, hidden_, context);
  DenseProduct outward = product_of(hidden_, weights_.second);
  outward.bias = weights_.second_bias.row(0);
  outward.adds = true;
  multiply_into(outward, output_, context);
  return output_;
}

void DecoderNetwork::back_through_normalization(Matrix& slopes) {
  sum_columns(slopes, slopes_.shifts.values());
  sum_column_products(slopes, standardized_, slopes_.gains.values());
  const size_t width = slopes.columns();
  const float share = 1 / static_cast<float>(slopes.rows());
  const float* by_shift = slopes_.shifts.row(0);
  const float* by_gain = slopes_.gains.row(0);
  const float* gains = weights_.gains.row(0);
  for (size_t row = 0; row < slopes.rows(); ++row) {
    float* slope = slopes.row(row);
    const float* standard = standardized_.row(row);
    // A sum also moves the batch's mean and variance.
    for (size_t i = 0; i < width; ++i) slope[i] -= share * (by_shift[i] + standard[i] * by_gain[i]);
    for (size_t i = 0; i < width; ++i) slope[i] *= gains[i] * inverse_deviations_[i];
  }
}

void DecoderNetwork::backward(const Matrix& output_slopes, const Context& context) {
  sum_columns(output_slopes, slopes_.second_bias.values());
  multiply_into(cross_product_of(hidden_, output_slopes), slopes_.second, context);
  multiply_into(product_of(output_slopes, transpose(weights_.second.view())), hidden_slopes_,
                context);
  std::ranges::transform(hidden_slopes_.values(), hidden_.values(), hidden_slopes_.row(0),
                         [](float slope, float unit) { return unit != 0 ? slope : 0; });

  sum_columns(hidden_slopes_, slopes_.first_bias.values());
  multiply_into(cross_product_of(normalized_, hidden_slopes_), slopes_.first, context);
  multiply_into(product_of(hidden_slopes_, transpose(weights_.first.view())), sum_slopes_, context);
  back_through_normalization(sum_slopes_);
  add_row(output_slopes.row(0), sum_slopes_.values().size(), sum_slopes_.row(0));

  const DecoderShape& shape = weights_.shape;
  std::ranges::fill(slopes_.tables.values(), 0);
  for (size_t row = 0; row < sum_slopes_.rows(); ++row) {
    for (size_t book = 0; book < shape.books; ++book) {
      add_row(sum_slopes_.row(row), shape.width(),
              slopes_.tables.row(book * shape.words + indexes_[row * shape.books + book]));
    }
  }
}

Decoder DecoderNetwork::frozen() const {
  const DecoderShape& shape = weights_.shape;
  Decoder decoder(shape);
  decoder.tables = copy_of(weights_.tables.view());
  decoder.first_bias = copy_of(weights_.first_bias.view());
  decoder.second = copy_of(weights_.second.view());
  decoder.second_bias = copy_of(weights_.second_bias.view());
  for (size_t i = 0; batches_ > 0 && i < shape.dimension; ++i) {
    const float factor = weights_.gains.row(0)[i] / std::sqrt(running_variances_[i]);
    const float shift = weights_.shifts.row(0)[i] - factor * running_means_[i];
    for (size_t unit = 0; unit < shape.hidden; ++unit) {
      decoder.first.row(i)[unit] = factor * weights_.first.row(i)[unit];
      decoder.first_bias.row(0)[unit] += shift * weights_.first.row(i)[unit];
    }
  }
  return decoder;
}

}  // namespace nearfield
