#include "codec/lvq_code.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>
#include <limits>
#include <vector>

#include "codec/table_codec.h"

namespace nearfield {
namespace {

struct Constants {
  float low;
  float step;
  float squares;
};

size_t level_bytes(size_t values, size_t bits) {
  if (bits == 0) return 0;
  return bits == 4 ? nibble_code_bytes(values) : round_up(values, 4);
}

float top_level(size_t bits) { return static_cast<float>((1 << bits) - 1); }

Constants grid_of(std::span<const float> row, size_t bits) {
  const auto [least, greatest] = std::ranges::minmax(row);
  return {least, (greatest - least) / top_level(bits), 0};
}

// Stores the nearest levels to `places`, which count steps, and leaves them in `levels` too.
void put_levels(std::span<const float> places, size_t bits, uint8_t* levels, uint8_t* code) {
  const float top = top_level(bits);
  for (size_t i = 0; i < places.size(); ++i) {
    // Adding a half and truncating rounds a number that is not negative, and vectorizes.
    levels[i] =
        static_cast<uint8_t>(static_cast<int32_t>(std::min(std::max(0.5F, places[i] + 0.5F), top)));
  }
  if (bits == 4) {
    pack_nibbles(levels, places.size(), code);
  } else {
    std::copy_n(levels, places.size(), code);
  }
}

// out += step * level.
void add_levels(const uint8_t* code, size_t bits, float step, std::span<float> out) {
  std::array<uint8_t, 256> unpacked;
  for (size_t first = 0; first < out.size(); first += unpacked.size()) {
    const size_t count = std::min(unpacked.size(), out.size() - first);
    for (size_t i = 0; bits == 4 && i < count; i += 8) {
      uint32_t group = 0;
      std::memcpy(&group, code + (first + i) / 2, sizeof group);
      const uint64_t eight = (group | uint64_t{group} << 28) & 0x0f0f0f0f0f0f0f0f;
      std::memcpy(&unpacked[i], &eight, sizeof eight);
    }
    const uint8_t* levels = bits == 4 ? unpacked.data() : code + first;
    for (size_t i = 0; i < count; ++i) out[first + i] += step * static_cast<float>(levels[i]);
  }
}

}  // namespace

size_t LvqCode::first_level_bytes() const { return level_bytes(dimension, first_bits); }

size_t LvqCode::bytes() const { return scanned_bytes() + level_bytes(dimension, second_bits); }

float LvqCode::step_for(const float* row) const {
  return grid_of({row, dimension}, first_bits).step;
}

void LvqCode::encode(MatrixView rows, uint8_t* codes) const {
  std::vector<float> places(dimension);
  std::vector<float> values(dimension);
  std::vector<uint8_t> levels(dimension);
  std::fill_n(codes, rows.rows * bytes(), 0);
  for (size_t index = 0; index < rows.rows; ++index, codes += bytes()) {
    const std::span<const float> row(rows.row(index), dimension);
    Constants own = grid_of(row, first_bits);
    const float inverse_step = own.step >= std::numeric_limits<float>::min() ? 1 / own.step : 0;
    for (size_t i = 0; i < row.size(); ++i) places[i] = (row[i] - own.low) * inverse_step;
    put_levels(places, first_bits, levels.data(), codes);

    std::ranges::fill(values, own.low);
    add_levels(codes, first_bits, own.step, values);
    own.squares = dot(values.data(), values.data(), dimension);
    std::memcpy(codes + first_level_bytes(), &own, scanned_bytes() - first_level_bytes());

    if (second_bits == 0) continue;
    const float top = top_level(second_bits);
    for (size_t i = 0; i < row.size(); ++i) {
      places[i] = (places[i] - static_cast<float>(levels[i]) + 0.5F) * top;
    }
    put_levels(places, second_bits, levels.data(), codes + scanned_bytes());
  }
}

void LvqCode::decode(const uint8_t* code, float* out) const {
  Constants own = {};
  std::memcpy(&own, code + first_level_bytes(), 2 * sizeof(float));
  std::fill_n(out, dimension, second_bits == 0 ? own.low : own.low - own.step / 2);
  add_levels(code, first_bits, own.step, {out, dimension});
  if (second_bits == 0) return;
  add_levels(code + scanned_bytes(), second_bits, own.step / top_level(second_bits),
             {out, dimension});
}

// The second level is noise of deviation 12^-1/2 steps, and five deviations are allowed. A vector
// near the row shares that noise, and then their product has its squared length too.
float LvqExtent::second_level_error(const LvqCode& code, float other_length) const {
  if (code.second_bits == 0) return 0;
  const auto dimension = static_cast<float>(code.dimension);
  const float likely = step * (1.45F * other_length + dimension * step / 12);
  return std::min(likely, 0.5F * step * std::sqrt(dimension) * other_length);
}

}  // namespace nearfield
