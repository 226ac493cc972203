#include "kernels/additive.h"

#include <algorithm>
#include <cmath>

namespace nearfield {
namespace {

void keep_plain_sums(const float* const* rows, size_t row_count, size_t width, float bias,
                     uint32_t first_label, Survivors& out) {
  constexpr size_t kRun = 64;
  for (size_t start = 0; start < width; start += kRun) {
    const size_t length = std::min(kRun, width - start);
    float sums[kRun];
    std::copy_n(rows[0] + start, length, sums);
    for (size_t row = 1; row < row_count; ++row) {
      for (size_t i = 0; i < length; ++i) sums[i] += rows[row][start + i];
    }
    for (size_t i = 0; i < length; ++i) {
      if (!(sums[i] + bias <= out.threshold)) continue;
      out.scores[out.count] = sums[i] + bias;
      out.rows[out.count++] = static_cast<uint32_t>(first_label + start + i);
    }
  }
}

struct PlainRange {
  explicit PlainRange(const float* products) {
    const auto [low, high] = std::minmax_element(products, products + 256);
    centre = 0.5F * *low + 0.5F * *high;
    radius = std::max(*high - centre, centre - *low);
  }

  float centre;
  float radius;
};

RoundedBooks round_plain_books(const float* products, size_t books, uint8_t* entries) {
  float radius = kLeastBookRange;
  for (size_t book = 0; book < books; ++book) {
    radius = std::max(radius, PlainRange(products + 256 * book).radius);
  }
  RoundedBooks rounded = {0, radius / 127, 0};
  for (size_t first = 0; first < 256 * books; first += 256) {
    const PlainRange range(products + first);
    rounded.centre += range.centre;
    rounded.reach += std::fabs(range.centre) + range.radius;
    for (size_t i = first; i < first + 256; ++i) {
      const long steps = std::lrint((products[i] - range.centre) * (127 / radius));
      entries[i] = static_cast<uint8_t>(static_cast<uint8_t>(steps) + 128);
    }
  }
  return rounded;
}

}  // namespace

void AdditiveKernels::install_scalar() { *this = {keep_plain_sums, round_plain_books}; }

}  // namespace nearfield
