#include "codec/nvq_fit.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <numeric>
#include <vector>

#include "base/buffer.h"
#include "base/random.h"
#include "kernels/family.h"

namespace nearfield {
namespace {

constexpr int kLeastFitRounds = 10;
constexpr int kMostFitRounds = 100;
constexpr float kLeastMove = 1e-4F;
// (9 + 3 ln 2) / (10 sqrt 2), for two parameters.
constexpr float kSpreadRate = 0.783F;
constexpr size_t kNoiseValues = 4096;

using PerTrial = std::array<float, NvqTrials::kCount>;

// By rank, the best first. They sum to 0.
const PerTrial& utilities() {
  static const PerTrial kUtilities = [] {
    constexpr double kTrials = NvqTrials::kCount;
    PerTrial weights;
    for (size_t rank = 0; rank < weights.size(); ++rank) {
      weights[rank] = static_cast<float>(
          std::max(0.0, std::log(kTrials / 2 + 1) - std::log(static_cast<double>(rank + 1))));
    }
    const float total = std::accumulate(weights.begin(), weights.end(), 0.0F);
    for (float& weight : weights) weight = weight / total - static_cast<float>(1 / kTrials);
    return weights;
  }();
  return kUtilities;
}

// A normal number for each trial. Drawing them afresh would take longer than the trials.
const float* draw_noise(Random& random) {
  static const std::vector<float> kNoise = [] {
    Random source(0);
    std::vector<float> noise(kNoiseValues + NvqTrials::kCount);
    for (float& value : noise) value = source.normal();
    return noise;
  }();
  return &kNoise[random.below(kNoiseValues)];
}

// The normal distribution from which one of a curve's parameters is drawn.
struct Strategy {
  float mean;
  float spread;
  float least;
  float most;
  const float* noise = nullptr;

  void draw(Random& random, float* trials) {
    noise = draw_noise(random);
    PerTrial drawn;
    for (size_t i = 0; i < drawn.size(); ++i) {
      drawn[i] = std::min(std::max(mean + spread * noise[i], least), most);
    }
    std::ranges::copy(drawn, trials);
  }

  // Returns how far the mean moved.
  float learn(const PerTrial& worth) {
    float pull = 0;
    float widening = 0;
    for (size_t i = 0; i < worth.size(); ++i) {
      pull += worth[i] * noise[i];
      widening += worth[i] * (noise[i] * noise[i] - 1);
    }
    const float before = mean;
    mean = std::clamp(mean + spread * pull, least, most);
    spread = std::min(spread * std::exp(kSpreadRate / 2 * widening), most);
    return std::fabs(mean - before);
  }
};

// The errors are not negative, so their bits are in their order. Ties go by the trials' numbers.
PerTrial worth_of(const PerTrial& errors) {
  std::array<int32_t, NvqTrials::kCount> keys;
  for (size_t i = 0; i < keys.size(); ++i) {
    keys[i] = (std::bit_cast<int32_t>(errors[i]) & ~15) | static_cast<int32_t>(i);
  }
  std::array<int32_t, NvqTrials::kCount> ranks = {};
  for (const int32_t other : keys) {
    for (size_t i = 0; i < keys.size(); ++i) ranks[i] += other < keys[i] ? 1 : 0;
  }
  const PerTrial& by_rank = utilities();
  PerTrial worth;
  for (size_t i = 0; i < keys.size(); ++i) worth[i] = by_rank[ranks[i]];
  return worth;
}

float straight_error(std::span<const float> shares, size_t bits) {
  const auto top = static_cast<float>((1 << bits) - 1);
  float error = 0;
  for (const float share : shares) {
    const float miss = share - std::floor(share * top + 0.5F) / top;
    error += miss * miss;
  }
  return error;
}

// `curve` is straight, and becomes the best of all the trials if that is better.
void improve_curve(std::span<const float> shares, NvqFamily curves, size_t bits, NvqCurve& curve) {
  float least_error = straight_error(shares, bits);
  // What is left is the rounding of floats.
  if (least_error < 1e-13F * static_cast<float>(shares.size())) return;

  // The sigmoids start with their middle at 0.
  const float zero = std::clamp(-curve.low / (curve.high - curve.low), 0.0F, 1.0F);
  const bool is_sigmoid = curves != NvqFamily::kumaraswamy;
  Strategy first = is_sigmoid ? Strategy{10, 2, 1e-6F, 50} : Strategy{1, 1, 1e-6F, 50};
  Strategy second = is_sigmoid ? Strategy{zero, 0.5F, 0, 1} : first;
  Random random(kernels().crc32c(0, byte_pointer(shares.data()), shares.size_bytes()));
  const auto try_curves = family<NvqKernels>().families[static_cast<size_t>(curves)].errors;
  for (int round = 1; round <= kMostFitRounds; ++round) {
    NvqTrials trials;
    first.draw(random, trials.firsts);
    second.draw(random, trials.seconds);
    PerTrial errors;
    try_curves(shares.data(), shares.size(), bits, trials, errors.data());
    for (size_t i = 0; i < errors.size(); ++i) {
      if (errors[i] >= least_error) continue;
      least_error = errors[i];
      curve.first = trials.firsts[i];
      curve.second = trials.seconds[i];
    }
    const PerTrial worth = worth_of(errors);
    const float move = std::max(first.learn(worth), second.learn(worth));
    if (round >= kLeastFitRounds && move < kLeastMove) return;
  }
}

}  // namespace

NvqCurve fit_nvq_curve(std::span<const float> values, NvqFamily curves, size_t bits,
                       float* levels) {
  if (values.empty()) return {};
  const auto [low, high] = std::ranges::minmax(values);
  NvqCurve curve = {low, high, 0, 0};
  // The levels take the place of the values' shares of their range.
  for (size_t i = 0; i < values.size(); ++i) {
    levels[i] = high > low ? (values[i] - low) / (high - low) : 0;
  }
  improve_curve({levels, values.size()}, curves, bits, curve);
  family<NvqKernels>().families[static_cast<size_t>(curves)].encode(levels, values.size(), bits,
                                                                    curve, levels);
  return curve;
}

}  // namespace nearfield
