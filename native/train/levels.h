#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "base/serial.h"

namespace nearfield {

// Stores a number in a byte: the nearest of 256 levels, found by k-means in one dimension.
class Levels {
 public:
  static constexpr size_t kCount = 256;

  Levels() = default;
  // `values` is not empty. If it has few distinct ones, levels repeat.
  explicit Levels(std::vector<float> values);

  uint8_t encode(float value) const {
    size_t code = 0;
    for (size_t step = kCount / 2; step > 0; step /= 2) {
      code += 2 * value > levels_[code + step - 1] + levels_[code + step] ? step : 0;
    }
    return static_cast<uint8_t>(code);
  }
  float decode(uint8_t code) const { return levels_[code]; }
  const float* data() const { return levels_.data(); }

  void save(ByteWriter& writer) const { writer.put_array<float>(levels_); }
  void load(ByteReader& reader) { reader.get_array<float>(levels_); }

 private:
  // Rising.
  alignas(kCacheLineBytes) std::array<float, kCount> levels_ = {};
};

}  // namespace nearfield
