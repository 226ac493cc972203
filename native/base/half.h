#pragma once

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstdint>

namespace nearfield {

// IEEE 754 binary16.
struct Half {
  uint16_t bits;
};

inline float to_float(Half half) {
  const uint32_t sign = static_cast<uint32_t>(half.bits & 0x8000U) << 16;
  const uint32_t magnitude = static_cast<uint32_t>(half.bits & 0x7fffU) << 13;
  if ((half.bits & 0x7c00U) == 0x7c00U) return std::bit_cast<float>(sign | 0x7f800000U | magnitude);
  // The multiplication rebiases the exponent and normalizes subnormal values.
  const float value = std::bit_cast<float>(magnitude) * 0x1p112F;
  return std::bit_cast<float>(sign | std::bit_cast<uint32_t>(value));
}

// Rounds to nearest even, and saturates at the largest finite value.
inline Half to_half(float value) {
  const auto sign = static_cast<uint16_t>((std::bit_cast<uint32_t>(value) >> 16) & 0x8000U);
  const float magnitude = std::min(std::fabs(value), 65504.0F);
  if (magnitude < 0x1p-14F) {
    return {static_cast<uint16_t>(sign | std::lrint(magnitude * 0x1p24F))};
  }
  const uint32_t bits = std::bit_cast<uint32_t>(magnitude) - (112U << 23);
  return {static_cast<uint16_t>(sign | ((bits + 0xfffU + ((bits >> 13) & 1U)) >> 13))};
}

}  // namespace nearfield
