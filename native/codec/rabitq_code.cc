#include "codec/rabitq_code.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <cstring>
#include <span>

namespace nearfield {
namespace {

constexpr uint32_t kSineSteps = 1 << 12;

// Stretched by t and cut to whole numbers k, the magnitudes give the point k + 1/2 of the grid, and
// some t gives the best of all. That point changes only where t * magnitude is whole. The paper
// sorts those places; here they are summed into narrow bins, and the point is judged between bins.
// The largest magnitude is 1, and k is below `levels`.
float best_stretch(std::span<const float> magnitudes, int32_t levels, size_t bits) {
  constexpr size_t kBinsPerBit = 64;
  struct Sums {
    double product = 0;
    double squares = 0;
  };
  // Outside these, the largest value would leave many levels unused, or be clipped by much.
  const float least = 0.75F * static_cast<float>(levels - 1);
  const float most = 1.125F * static_cast<float>(levels) + 4;
  const auto bins = static_cast<int32_t>(kBinsPerBit * bits);
  const float bins_per_unit = static_cast<float>(bins) / (most - least);

  std::array<Sums, 8 * kBinsPerBit> changes;
  Sums sums;
  for (const float magnitude : magnitudes) {
    const auto first = static_cast<int32_t>(least * magnitude);
    const int32_t last = std::min(static_cast<int32_t>(most * magnitude), levels - 1);
    sums.product += magnitude * (first + 0.5);
    sums.squares += (first + 0.5) * (first + 0.5);
    const float spacing = bins_per_unit / std::max(magnitude, 1e-6F);
    for (int32_t level = first + 1; level <= last; ++level) {
      const auto bin =
          static_cast<int32_t>(static_cast<float>(level) * spacing - least * bins_per_unit);
      Sums& change = changes[std::clamp(bin, 0, bins - 1)];
      change.product += magnitude;
      change.squares += 2 * level;
    }
  }
  Sums best = sums;
  int32_t best_end = 0;
  for (int32_t bin = 0; bin < bins; ++bin) {
    sums.product += changes[bin].product;
    sums.squares += changes[bin].squares;
    if (sums.product * sums.product * best.squares > best.product * best.product * sums.squares) {
      best = sums;
      best_end = bin + 1;
    }
  }
  return least + static_cast<float>(best_end) / bins_per_unit;
}

}  // namespace

void RabitqCode::find_direction(const float* rotated, float* direction) const {
  const size_t count = values();
  if (bits == 1) {
    for (size_t i = 0; i < count; ++i) direction[i] = std::copysign(1.0F, rotated[i]);
    return;
  }
  float largest = 0x1p-149F;
  for (size_t i = 0; i < count; ++i) largest = std::max(largest, std::fabs(rotated[i]));
  for (size_t i = 0; i < count; ++i) direction[i] = std::fabs(rotated[i]) / largest;
  const int32_t levels = 1 << (bits - 1);
  const float stretch = best_stretch({direction, count}, levels, bits);
  for (size_t i = 0; i < count; ++i) {
    const int32_t level = std::min(static_cast<int32_t>(stretch * direction[i]), levels - 1);
    direction[i] = std::copysign(static_cast<float>(2 * level + 1), rotated[i]);
  }
}

void RabitqCode::write(const float* direction, float scale, double sine, uint8_t* code) const {
  const int32_t top = top_level();
  std::fill_n(code, bytes(), 0);
  for (size_t four = 0, end = values() / 4; four < end; ++four) {
    const size_t bit = four * bits;
    uint8_t* group = code + bit / 8 * 4;
    for (size_t stream = 0; stream < 4; ++stream) {
      const int32_t level = (static_cast<int32_t>(direction[4 * four + stream]) + top) / 2;
      group[stream] |= static_cast<uint8_t>(level << bit % 8);
      group[stream + 4] |= static_cast<uint8_t>(level << bit % 8 >> 8);
    }
  }
  // Rounded up, so that a row's estimated distance from itself is 0.
  const uint32_t steps =
      sine > 0 ? std::min(static_cast<uint32_t>(sine * kSineSteps + 1.25), kSineSteps - 1) : 0;
  // The nearest float that ends in those bits.
  const uint32_t upper = std::max(std::bit_cast<uint32_t>(scale) + kSineSteps / 2, steps) - steps;
  const uint32_t word = upper / kSineSteps * kSineSteps + steps;
  std::memcpy(code + level_bytes(), &word, sizeof word);
}

void RabitqCode::read(const uint8_t* code, float* rotated) const {
  const int32_t top = top_level();
  float scale = 0;
  std::memcpy(&scale, code + level_bytes(), sizeof scale);
  for (size_t four = 0, end = values() / 4; four < end; ++four) {
    const size_t bit = four * bits;
    const uint8_t* group = code + bit / 8 * 4;
    for (size_t stream = 0; stream < 4; ++stream) {
      const int32_t level = (group[stream] | group[stream + 4] << 8) >> bit % 8 & top;
      rotated[4 * four + stream] = scale * static_cast<float>(2 * level - top);
    }
  }
}

float RabitqCode::sine(const uint8_t* code) const {
  uint32_t word = 0;
  std::memcpy(&word, code + level_bytes(), sizeof word);
  return static_cast<float>(word % kSineSteps) / kSineSteps;
}

}  // namespace nearfield
