#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <numbers>
#include <numeric>
#include <utility>
#include <vector>

namespace nearfield {

// SplitMix64. The standard distributions differ between libraries; these give the same numbers
// everywhere, so a seed names one model.
class Random {
 public:
  explicit Random(uint64_t seed) : state_(seed) {}

  uint64_t next() {
    uint64_t mixed = state_ += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
    return mixed ^ (mixed >> 31);
  }

  size_t below(size_t limit) { return next() % limit; }

  // In [0, 1).
  double uniform() { return static_cast<double>(next() >> 11) * 0x1p-53; }

  float normal() {
    const double radius = std::sqrt(-2 * std::log(1 - uniform()));
    return static_cast<float>(radius * std::cos(2 * std::numbers::pi * uniform()));
  }

  // min(count, limit) distinct numbers below `limit`, in random order.
  std::vector<uint32_t> choose(size_t count, size_t limit) {
    std::vector<uint32_t> numbers(limit);
    std::iota(numbers.begin(), numbers.end(), 0);
    count = std::min(count, limit);
    for (size_t i = 0; i < count; ++i) std::swap(numbers[i], numbers[i + below(limit - i)]);
    numbers.resize(count);
    return numbers;
  }

 private:
  uint64_t state_;
};

}  // namespace nearfield
