#include "train/gaussian_training.h"

#include <algorithm>
#include <cmath>

#include "train/gaussian_loss.h"
#include "train/gaussian_refinement.h"

namespace nearfield {
namespace {

constexpr size_t kMostBatchPoints = 5000;
constexpr int kGrowthEpochs = 35;
constexpr int kPruningEpochs = 60;

// Rises evenly to its peak, and then decays exponentially.
struct GaussianRate {
  static constexpr double kFirst = 1e-7;
  static constexpr double kPeakEpoch = 35;
  static constexpr double kLastEpoch = 250;

  double at(int epoch) const {
    if (epoch <= kPeakEpoch) return kFirst + (peak - kFirst) * (epoch - 1) / (kPeakEpoch - 1);
    return peak * std::pow(last / peak, (epoch - kPeakEpoch) / (kLastEpoch - kPeakEpoch));
  }

  double peak;
  double last;
};
constexpr GaussianRate kMeanRate = {9e-3, 3e-3};
constexpr GaussianRate kFactorRate = {5e-4, 9e-5};

// Projects a factor, or its slopes, on those of a kind.
void restrict_factor(Gaussian& gaussian, Covariance covariance) {
  if (covariance == Covariance::full) return;
  float trace = 0;
  for (size_t row = 0; row < gaussian.dimension(); ++row) {
    std::fill_n(&gaussian.at(row, 0), row, 0);
    trace += gaussian.at(row, row);
  }
  for (size_t row = 0; covariance == Covariance::isotropic && row < gaussian.dimension(); ++row) {
    gaussian.at(row, row) = trace / static_cast<float>(gaussian.dimension());
  }
}

// Of one Gaussian.
class GaussianAdam {
 public:
  explicit GaussianAdam(size_t dimension)
      : means_(std::vector<float>(dimension), 0), squares_(means_) {}

  void step(Gaussian& gaussian, const Gaussian& slopes, int epoch) {
    ++steps_;
    move(&Gaussian::mean, 0, gaussian.dimension(), gaussian, slopes,
         corrected(kMeanRate.at(epoch)));
    const float rate = corrected(kFactorRate.at(epoch));
    for (size_t row = 0; row < gaussian.dimension(); ++row) {
      move(&Gaussian::factor, row * gaussian.width(), row + 1, gaussian, slopes, rate);
      gaussian.at(row, row) = std::max(gaussian.at(row, row), kLeastGaussianScale);
    }
  }

 private:
  static constexpr float kMeanDecay = 0.9F;
  static constexpr float kSquareDecay = 0.999F;
  static constexpr float kEpsilon = 1e-8F;

  float corrected(double rate) const {
    return static_cast<float>(rate * std::sqrt(1 - std::pow(kSquareDecay, steps_)) /
                              (1 - std::pow(kMeanDecay, steps_)));
  }

  void move(std::vector<float> Gaussian::* part, size_t first, size_t count, Gaussian& gaussian,
            const Gaussian& all_slopes, float rate) {
    float* values = &(gaussian.*part)[first];
    const float* slopes = &(all_slopes.*part)[first];
    float* means = &(means_.*part)[first];
    float* squares = &(squares_.*part)[first];
    for (size_t i = 0; i < count; ++i) {
      means[i] = kMeanDecay * means[i] + (1 - kMeanDecay) * slopes[i];
      squares[i] = kSquareDecay * squares[i] + (1 - kSquareDecay) * slopes[i] * slopes[i];
      values[i] -= rate * means[i] / (std::sqrt(squares[i]) + kEpsilon);
    }
  }

  Gaussian means_;
  Gaussian squares_;
  double steps_ = 0;
};

}  // namespace

LearnedGaussians learn_gaussians(MatrixView points, const GaussianSetup& setup, uint64_t seed,
                                 const Context& context) {
  Random random(seed);
  LearnedGaussians learned = {first_gaussians(points, setup.first_count, random, context), {}};
  std::vector<Gaussian>& gaussians = learned.gaussians;
  for (Gaussian& gaussian : gaussians) restrict_factor(gaussian, setup.covariance);
  const size_t batches = ceil_div(points.rows, kMostBatchPoints);
  std::vector<GaussianAdam> optimizers;
  context.expect_work(setup.epochs);
  for (int epoch = 1; epoch <= setup.epochs; ++epoch) {
    // Their moments are those of a set that is no more.
    if (optimizers.size() != gaussians.size()) {
      optimizers.assign(gaussians.size(), GaussianAdam(points.columns));
    }
    const std::vector<uint32_t> order = random.choose(points.rows, points.rows);
    double& mean_loss = learned.losses.emplace_back();
    for (size_t batch = 0; batch < batches; ++batch) {
      const size_t begin = batch * points.rows / batches;
      const size_t end = (batch + 1) * points.rows / batches;
      const Matrix chosen = pick_rows(points, std::span(order).subspan(begin, end - begin));
      GaussianLoss loss = gaussian_loss(gaussians, chosen.view(), {}, context);
      mean_loss += loss.value / static_cast<double>(batches);
      context.for_each(gaussians.size(), [&](size_t i) {
        restrict_factor(loss.slopes[i], setup.covariance);
        optimizers[i].step(gaussians[i], loss.slopes[i], epoch);
      });
    }
    if (epoch % kGrowthEpochs == 0 && setup.most_count > setup.first_count) {
      split_and_clone(gaussians, points, setup.most_count, random, context);
    }
    if (epoch % kPruningEpochs == 0) prune(gaussians, points, context);
    context.report_work(1);
  }
  return learned;
}

}  // namespace nearfield
