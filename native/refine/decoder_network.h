// A `Decoder` with a block, in the form that is trained: its batch normalization is a layer of its
// own, between the sum and the block.
#pragma once

#include <array>
#include <span>
#include <vector>

#include "base/random.h"
#include "refine/decoder.h"

namespace nearfield {

struct NetworkWeights : Decoder {
  explicit NetworkWeights(const DecoderShape& of)
      : Decoder(of), gains(1, of.width(), 0), shifts(1, of.width(), 0) {}

  std::array<Matrix*, 7> parts() {
    return {&tables, &gains, &shifts, &first, &first_bias, &second, &second_bias};
  }

  // Of the normalization.
  Matrix gains;
  Matrix shifts;
};

class DecoderNetwork {
 public:
  // Added to a variance before it is divided by. Rows are scaled to make 1 the usual one.
  static constexpr float kVarianceFloor = 1e-3F;

  // It starts by decoding just as `tables` do.
  DecoderNetwork(const DecoderShape& shape, MatrixView tables, size_t batch_rows, Random& random);

  NetworkWeights& weights() { return weights_; }
  // As `backward` left them.
  NetworkWeights& slopes() { return slopes_; }

  // Decodes `batch_rows` of the rows, normalized by their own statistics.
  const Matrix& forward(const CodedRows& coded, std::span<const uint32_t> batch,
                        const Context& context);
  // From the slopes of a loss by what `forward` last gave.
  void backward(const Matrix& output_slopes, const Context& context);
  // Normalizes by the statistics of the recent batches, which are folded into the first layer.
  Decoder frozen() const;

 private:
  void normalize();
  // Turns the slopes by the normalized sums into those by the sums.
  void back_through_normalization(Matrix& slopes);

  NetworkWeights weights_;
  NetworkWeights slopes_;
  size_t batches_ = 0;
  std::vector<float> running_means_;
  std::vector<float> running_variances_;

  // Of the last batch.
  std::vector<uint8_t> indexes_;
  std::vector<float> inverse_deviations_;
  Matrix standardized_;
  Matrix normalized_;
  Matrix hidden_;
  Matrix output_;
  Matrix hidden_slopes_;
  Matrix sum_slopes_;
};

}  // namespace nearfield
