#include "math/butterfly.h"

#include <bit>
#include <numbers>
#include <utility>

#include "base/random.h"

namespace nearfield {
namespace {

// The last value of an odd dimension has no neighbour. It goes first, and so has one next time.
void mix_pairs(const float* __restrict from, const float* weights, size_t dimension,
               float* __restrict to) {
  const size_t pairs = dimension / 2;
  if (dimension % 2 != 0) *to++ = from[dimension - 1];
  for (size_t i = 0; i < pairs; ++i) {
    const float first = from[2 * i] * weights[2 * i];
    const float second = from[2 * i + 1] * weights[2 * i + 1];
    to[i] = first + second;
    to[pairs + i] = first - second;
  }
}

void unmix_pairs(const float* __restrict from, const float* weights, size_t dimension,
                 float* __restrict to) {
  const size_t pairs = dimension / 2;
  if (dimension % 2 != 0) to[dimension - 1] = *from++;
  for (size_t i = 0; i < pairs; ++i) {
    to[2 * i] = (from[i] + from[pairs + i]) * weights[2 * i];
    to[2 * i + 1] = (from[i] - from[pairs + i]) * weights[2 * i + 1];
  }
}

float* spare_row(size_t dimension) {
  thread_local std::vector<float> row;
  if (row.size() < dimension) row.resize(dimension);
  return row.data();
}

}  // namespace

Butterfly::Butterfly(size_t dimension, uint64_t seed)
    : dimension_(dimension),
      stages_(size_t{2} * std::bit_width(dimension - 1)),
      weights_(stages_ * dimension) {
  constexpr float kWeight = std::numbers::sqrt2_v<float> / 2;
  Random random(seed);
  for (float& weight : weights_) weight = random.next() % 2 == 0 ? kWeight : -kWeight;
}

void Butterfly::rotate(float* values) const {
  float* other = spare_row(dimension_);
  for (size_t stage = 0; stage < stages_; ++stage) {
    mix_pairs(values, &weights_[stage * dimension_], dimension_, other);
    std::swap(values, other);
  }
}

void Butterfly::rotate_back(float* values) const {
  float* other = spare_row(dimension_);
  for (size_t stage = stages_; stage-- > 0;) {
    unmix_pairs(values, &weights_[stage * dimension_], dimension_, other);
    std::swap(values, other);
  }
}

}  // namespace nearfield
