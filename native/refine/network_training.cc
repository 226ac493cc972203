#include "refine/network_training.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "refine/decoder_network.h"
#include "refine/triplets.h"

namespace nearfield {
namespace {

constexpr size_t kBatchRows = 256;
// A small sample has smaller batches, or it would have too few.
constexpr size_t kLeastBatchRows = 32;
constexpr int kEpochs = 30;
// The paper has 5e-4, for ten times the epochs.
constexpr float kFirstRate = 2e-3F;
// The rate is halved after an epoch that leaves more than this share of the held-out loss.
constexpr double kStalledShare = 0.999;
constexpr int kMostHalvings = 7;
// Fewer steps than this say too little, so short epochs are judged together.
constexpr size_t kLeastJudgedSteps = 400;

constexpr size_t kRowsPerTriplet = 8;
constexpr size_t kTripletQueries = 8192;
constexpr float kTripletWeight = 0.25F;

class Adam {
 public:
  explicit Adam(const DecoderShape& shape) : means_(shape), squares_(shape) {}

  void step(DecoderNetwork& network, float rate) {
    ++steps_;
    const auto corrected = static_cast<float>(rate * std::sqrt(1 - std::pow(kSquareDecay, steps_)) /
                                              (1 - std::pow(kMeanDecay, steps_)));
    for (size_t part = 0; part < means_.parts().size(); ++part) {
      const std::span<float> weights = network.weights().parts()[part]->values();
      const float* slopes = network.slopes().parts()[part]->row(0);
      float* means = means_.parts()[part]->row(0);
      float* squares = squares_.parts()[part]->row(0);
      for (size_t i = 0; i < weights.size(); ++i) {
        // Where slopes stay zero, both would fade to denormals, which are a hundred times slower.
        means[i] = (kMeanDecay * means[i] + (1 - kMeanDecay) * slopes[i] + kTiny) - kTiny;
        squares[i] = kSquareDecay * squares[i] + (1 - kSquareDecay) * slopes[i] * slopes[i] + kTiny;
        weights[i] -= corrected * means[i] / std::sqrt(squares[i]);
      }
    }
  }

 private:
  static constexpr float kMeanDecay = 0.9F;
  static constexpr float kSquareDecay = 0.999F;
  static constexpr float kTiny = 1e-18F;

  NetworkWeights means_;
  NetworkWeights squares_;
  double steps_ = 0;
};

class NetworkTrainer {
 public:
  NetworkTrainer(const CodedRows& coded, MatrixView tables, const NetworkSetup& setup,
                 const Context& context)
      : coded_(coded),
        context_(context),
        random_(setup.seed),
        batch_(std::clamp(coded.training_rows() / 64, kLeastBatchRows, kBatchRows)),
        network_(setup.shape, tables, batch_.size(), random_),
        adam_(setup.shape),
        slopes_(batch_.size(), setup.shape.width()) {
    if (!setup.has_triplet_loss) return;
    const size_t first_held = coded.training_rows();
    triplets_.emplace(coded, 0, std::min(first_held, kTripletQueries), context);
    const size_t held = std::min(coded.rows() - first_held, kTripletQueries / 8);
    held_triplets_ =
        TripletSource(coded, first_held, first_held + held, context).draw(8 * held, random_);
  }

  Decoder run() {
    Decoder best = network_.frozen();
    double least = held_out_loss(best);
    // The first steps leave the additive optimum, so the first epoch cannot stall.
    double last = INFINITY;
    const auto epochs_together =
        static_cast<int>(ceil_div(kLeastJudgedSteps, coded_.training_rows() / batch_.size()));
    context_.expect_work(kEpochs);
    for (int epoch = 0, halvings = 0; epoch < kEpochs; ++epoch, context_.report_work(1)) {
      if (halvings > kMostHalvings) continue;
      train_epoch(std::ldexp(kFirstRate, -halvings));
      Decoder now = network_.frozen();
      const double loss = held_out_loss(now);
      if ((epoch + 1) % epochs_together == 0) {
        if (loss > kStalledShare * last) ++halvings;
        last = std::min(last, loss);
      }
      if (loss < least) {
        least = loss;
        best = std::move(now);
      }
    }
    return best;
  }

 private:
  void train_epoch(float rate) {
    const std::vector<uint32_t> order =
        random_.choose(coded_.training_rows(), coded_.training_rows());
    for (size_t first = 0; first + batch_.size() <= order.size(); first += batch_.size()) {
      std::copy_n(&order[first], batch_.size(), batch_.begin());
      find_slopes();
      network_.backward(slopes_, context_);
      adam_.step(network_, rate);
    }
  }

  // The rows of any triplets take the first places of the batch.
  void find_slopes() {
    const std::vector<Triplet> triplets =
        triplets_ ? triplets_->draw(batch_.size() / kRowsPerTriplet, random_)
                  : std::vector<Triplet>();
    list_triplet_rows(triplets, batch_.data());
    const size_t width = slopes_.columns();
    for (const uint32_t row : batch_) prefetch(coded_.offsets.row(row), 4 * kCacheLineBytes);
    const Matrix& decoded = network_.forward(coded_, batch_, context_);
    const float factor = 2 / static_cast<float>(batch_.size());
    for (size_t row = 0; row < batch_.size(); ++row) {
      float* slope = slopes_.row(row);
      const float* made = decoded.row(row);
      coded_.copy_point(batch_[row], slope);
      for (size_t i = 0; i < width; ++i) slope[i] = factor * (made[i] - slope[i]);
    }
    if (triplets_) triplet_loss(coded_, triplets, decoded.view(), kTripletWeight, slopes_.row(0));
  }

  double held_out_loss(const Decoder& decoder) const {
    const double error = coded_.held_out_error(decoder, context_);
    if (!triplets_) return error;
    std::vector<uint32_t> rows(2 * held_triplets_.size());
    list_triplet_rows(held_triplets_, rows.data());
    const Matrix decoded = coded_.decode(decoder, rows, context_);
    return error +
           kTripletWeight * triplet_loss(coded_, held_triplets_, decoded.view(), 0, nullptr);
  }

  const CodedRows& coded_;
  const Context& context_;
  Random random_;
  std::vector<uint32_t> batch_;
  DecoderNetwork network_;
  Adam adam_;
  // Of the loss, by the decoded batch.
  Matrix slopes_;
  std::optional<TripletSource> triplets_;
  std::vector<Triplet> held_triplets_;
};

void scale_all(std::initializer_list<Matrix*> matrices, float factor) {
  for (Matrix* matrix : matrices) {
    for (float& value : matrix->values()) value *= factor;
  }
}

}  // namespace

Decoder train_network(CodedRows coded, Matrix tables, const NetworkSetup& setup,
                      const Context& context) {
  // One rate suits all data whose coordinates have a mean square of 1.
  const float squares =
      mean_squared_norm(coded.offsets.view()) / static_cast<float>(setup.shape.dimension);
  const float scale = std::isnormal(squares) ? std::sqrt(squares) : 1;
  scale_all({&coded.offsets, &coded.anchors, &tables}, 1 / scale);
  Decoder decoder = NetworkTrainer(coded, tables.view(), setup, context).run();
  scale_all({&decoder.tables, &decoder.second, &decoder.second_bias}, scale);
  scale_all({&decoder.first}, 1 / scale);
  return decoder;
}

}  // namespace nearfield
