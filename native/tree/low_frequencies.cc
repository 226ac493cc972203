#include "tree/low_frequencies.h"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace nearfield {

LowFrequencies::LowFrequencies(size_t dimension) : weights_(dimension) {
  const auto length = static_cast<double>(dimension);
  for (size_t value = 0; value < std::min(kValues, dimension); ++value) {
    const size_t frequency = (value + 1) / 2;
    const bool is_sine = value > 0 && value % 2 == 0;
    const bool has_conjugate = frequency > 0 && 2 * frequency < dimension;
    const double scale = std::sqrt((has_conjugate ? 2 : 1) / length);
    for (size_t i = 0; i < dimension; ++i) {
      const double angle = 2 * std::numbers::pi * static_cast<double>(frequency * i) / length;
      weights_[i][value] = scale * (is_sine ? std::sin(angle) : std::cos(angle));
    }
  }
}

LowFrequencies::Summary LowFrequencies::summarize(const float* point, const float* origin) const {
  std::array<double, kValues> sums = {};
  for (size_t i = 0; i < weights_.size(); ++i) {
    const double offset = static_cast<double>(point[i]) - origin[i];
    for (size_t value = 0; value < kValues; ++value) sums[value] += offset * weights_[i][value];
  }
  Summary summary;
  std::ranges::transform(sums, summary.begin(), [](double sum) { return static_cast<float>(sum); });
  return summary;
}

}  // namespace nearfield
