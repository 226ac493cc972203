#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

#include "codec/xfbq.h"

namespace nearfield {
namespace {

constexpr uint64_t kLowBitOfEachByte = 0x0101010101010101;

// Bit i of the result is the lowest bit of byte i.
uint8_t gather_low_bits(uint64_t bytes) {
  return static_cast<uint8_t>((bytes & kLowBitOfEachByte) * 0x0102040810204080 >> 56);
}

uint64_t spread_to_low_bits(uint8_t bits) {
  const uint64_t own_bits = bits * kLowBitOfEachByte & 0x8040201008040201;
  return (own_bits + 0x7f * kLowBitOfEachByte) >> 7 & kLowBitOfEachByte;
}

}  // namespace

float XfbqGrid::fit_scale(std::span<float> values) {
  // The inverse of anything less might overflow.
  constexpr float kLeastRange = 1e-36F;
  if (values.empty()) return 0;
  for (float& value : values) value = std::fabs(value);
  const auto edge = values.end() - 1 - static_cast<ptrdiff_t>(values.size() / 50);
  std::ranges::nth_element(values, edge);
  const float range = *edge >= kLeastRange ? *edge : *std::max_element(edge, values.end());
  return range >= kLeastRange ? 1 / range : 0;
}

void XfbqGrid::encode(const float* values, uint8_t* code) const {
  const int32_t half = 1 << (bits - 1);
  const auto bound = static_cast<float>(half);
  const float factor = scale;
  for (size_t first = 0; first < dimension; first += 64) {
    std::array<uint8_t, 64> numbers = {};
    for (size_t i = 0, count = std::min(numbers.size(), dimension - first); i < count; ++i) {
      const float place = std::min(std::max(-bound, values[first + i] * factor * bound), bound - 1);
      // Unlike `std::floor`, this vectorizes.
      const auto truncated = static_cast<int32_t>(place);
      const int32_t level = truncated - static_cast<int32_t>(place < static_cast<float>(truncated));
      numbers[i] = static_cast<uint8_t>(half - 1 - level);
    }
    for (size_t byte = 0; byte < 8; ++byte) {
      uint64_t eight = 0;
      std::memcpy(&eight, &numbers[8 * byte], sizeof eight);
      for (size_t plane = 0; plane < bits; ++plane) {
        code[plane * plane_bytes() + first / 8 + byte] =
            gather_low_bits(eight >> (bits - 1 - plane));
      }
    }
  }
}

void XfbqGrid::decode(const uint8_t* code, float* out) const {
  const int32_t top = top_level();
  const float step = unit();
  for (size_t first = 0; first < dimension; first += 64) {
    std::array<uint8_t, 64> numbers;
    for (size_t byte = 0; byte < 8; ++byte) {
      uint64_t eight = 0;
      for (size_t plane = 0; plane < bits; ++plane) {
        eight = eight << 1 | spread_to_low_bits(code[plane * plane_bytes() + first / 8 + byte]);
      }
      std::memcpy(&numbers[8 * byte], &eight, sizeof eight);
    }
    for (size_t i = 0, count = std::min(numbers.size(), dimension - first); i < count; ++i) {
      out[first + i] = step * static_cast<float>(top - 2 * numbers[i]);
    }
  }
}

}  // namespace nearfield
