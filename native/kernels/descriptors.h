// The kernels behind generated rows: plain loops, which the compiler vectorizes for the instruction
// set of each file that includes them. They use integers and single IEEE operations in a fixed
// order, and add up no floats, so every form gives the same bits.
#pragma once

#include "kernels/kernels.h"

namespace nearfield {
namespace {

constexpr float kDescriptorLength = 512;
// Values are held in sixteenths, so that their squares can be added up as integers.
constexpr float kFine = 16;
// 128 squares of this fit an int32.
constexpr float kMostFine = 4095;

inline void random_words(uint64_t seed, uint64_t* words) {
  for (size_t i = 0; i < kRandomWords; ++i) {
    uint64_t mixed = seed += 0x9e3779b97f4a7c15;
    mixed = (mixed ^ (mixed >> 30)) * 0xbf58476d1ce4e5b9;
    mixed = (mixed ^ (mixed >> 27)) * 0x94d049bb133111eb;
    words[i] = mixed ^ (mixed >> 31);
  }
}

inline int16_t to_fine(float value) {
  return static_cast<int16_t>(value < kMostFine ? value : kMostFine);
}

// What to multiply `values` by to give them a descriptor's length.
inline float normalizer(const int16_t* values) {
  int32_t squares = 0;
  for (size_t i = 0; i < kDescriptorValues; ++i) squares += values[i] * values[i];
  return kDescriptorLength / __builtin_sqrtf(static_cast<float>(squares > 0 ? squares : 1));
}

inline void make_descriptor(const DescriptorRoots& roots, float ceiling, uint8_t* __restrict out) {
  alignas(64) int16_t values[kDescriptorValues];
  for (size_t i = 0; i < kDescriptorValues; ++i) {
    const float offset = roots.products[i] * roots.product_step +
                         static_cast<float>(roots.noise[i]) * roots.noise_steps[i];
    const float root = roots.mean[i] + roots.spread * offset;
    // The square of a positive root, and otherwise zero, without a branch.
    values[i] = to_fine((root + __builtin_fabsf(root)) * root * (kFine / 2));
  }
  const int16_t most = to_fine(ceiling / normalizer(values));
  for (int16_t& value : values) value = value < most ? value : most;
  const float scale = normalizer(values);
  for (size_t i = 0; i < kDescriptorValues; ++i) {
    // NOLINTNEXTLINE(bugprone-incorrect-roundings): never negative, and `lround` is a call.
    const auto rounded = static_cast<int16_t>(static_cast<float>(values[i]) * scale + 0.5F);
    out[i] = static_cast<uint8_t>(rounded < 255 ? rounded : 255);
  }
}

inline void install_descriptors(Kernels& table) {
  table.random_words = random_words;
  table.make_descriptor = make_descriptor;
}

}  // namespace
}  // namespace nearfield
