#include "train/givens.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace nearfield {

void turn_rows(std::span<const Turn> turns, std::span<double> matrix, size_t size) {
  for (const Turn& turn : turns) {
    const double cosine = std::cos(turn.angle);
    const double sine = std::sin(turn.angle);
    double* first = &matrix[turn.first * size];
    double* second = &matrix[turn.second * size];
    for (size_t i = 0; i < size; ++i) {
      const double old_first = first[i];
      first[i] = cosine * old_first + sine * second[i];
      second[i] = cosine * second[i] - sine * old_first;
    }
  }
}

double FrozenDistortion::best_angle(size_t first, size_t second) const {
  return std::atan2(-slope(first, second) / 2,
                    moments[first * (size + 1)] + moments[second * (size + 1)]);
}

double FrozenDistortion::rise(std::span<const Turn> turns) const {
  double total = 0;
  for (const auto& [first, second, angle] : turns) {
    const double diagonal = moments[first * (size + 1)] + moments[second * (size + 1)];
    total += 2 * diagonal * (1 - std::cos(angle)) + slope(first, second) * std::sin(angle);
  }
  return total;
}

Matrix GivensRotation::float_axes() const {
  Matrix result(size_, size_);
  std::ranges::transform(axes_, result.row(0),
                         [](double value) { return static_cast<float>(value); });
  return result;
}

std::vector<double> GivensRotation::slopes(std::span<const double> gradient,
                                           const Context& context) const {
  std::vector<double> result(size_ * size_);
  context.for_slices(size_, 32, [&](size_t begin, size_t end) {
    for (size_t input = 0; input < size_; ++input) {
      for (size_t axis = begin; axis < end; ++axis) {
        const double weight = axes_[axis * size_ + input];
        const double* from = &gradient[input * size_];
        double* to = &result[axis * size_];
        for (size_t i = 0, size = size_; i < size; ++i) to[i] += weight * from[i];
      }
    }
  });
  for (size_t i = 0; i < size_; ++i) {
    for (size_t j = i; j < size_; ++j) {
      const double slope = result[j * size_ + i] - result[i * size_ + j];
      result[i * size_ + j] = slope;
      result[j * size_ + i] = -slope;
    }
  }
  return result;
}

template <typename Slope>
std::vector<Turn> GivensRotation::plan(const Slope& slope, double rate) {
  Matching pairs;
  if (choice_ == PairChoice::random) {
    const std::vector<uint32_t> order = random_.choose(size_, size_);
    for (size_t i = 0; i + 1 < size_; i += 2) pairs.emplace_back(order[i], order[i + 1]);
  } else {
    std::vector<double> weights(size_ * size_);
    for (size_t i = 0; i < size_; ++i) {
      for (size_t j = 0; j < i; ++j) {
        const double steepness = slope(i, j);
        weights[i * size_ + j] = weights[j * size_ + i] = steepness * steepness;
      }
    }
    pairs = (choice_ == PairChoice::greedy ? greedy_matching : heaviest_matching)(weights, size_);
  }
  std::vector<Turn> turns;
  for (const auto& [first, second] : pairs) {
    turns.push_back({first, second, -rate * slope(first, second) / std::numbers::sqrt2});
  }
  return turns;
}

std::vector<Turn> GivensRotation::descend(std::span<const double> gradient, double rate,
                                          const Context& context) {
  const std::vector<double> all = slopes(gradient, context);
  std::vector<Turn> turns = plan([&](size_t i, size_t j) { return all[i * size_ + j]; }, rate);
  turn_rows(turns, axes_, size_);
  return turns;
}

std::vector<Turn> GivensRotation::descend(const FrozenDistortion& distortion, double rate) {
  std::vector<Turn> turns = plan([&](size_t i, size_t j) { return distortion.slope(i, j); }, rate);
  if (rate == 0) {
    for (Turn& turn : turns) turn.angle = distortion.best_angle(turn.first, turn.second);
  }
  while (rate > 0 && distortion.rise(turns) > 0) {
    for (Turn& turn : turns) turn.angle /= 2;
  }
  turn_rows(turns, axes_, size_);
  return turns;
}

}  // namespace nearfield
