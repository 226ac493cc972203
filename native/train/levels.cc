#include "train/levels.h"

#include <algorithm>
#include <cmath>

namespace nearfield {
namespace {

constexpr int kIterations = 100;

// The best levels are about as dense as the cube root of the values' density. Lloyd's iterations
// would take thousands of steps to get there from quantiles.
void place_by_density(const std::vector<float>& sorted, std::span<float> levels) {
  std::vector<double> marks(sorted.size());
  for (size_t i = 1; i < sorted.size(); ++i) {
    const double gap = double{sorted[i]} - sorted[i - 1];
    marks[i] = marks[i - 1] + std::cbrt(gap * gap);
  }
  for (size_t i = 0; i < levels.size(); ++i) {
    const double share = static_cast<double>(i) / static_cast<double>(levels.size() - 1);
    levels[i] = sorted[std::ranges::lower_bound(marks, share * marks.back()) - marks.begin()];
  }
}

}  // namespace

Levels::Levels(std::vector<float> values) {
  std::ranges::sort(values);
  place_by_density(values, levels_);
  std::vector<double> sums(values.size() + 1);
  for (size_t i = 0; i < values.size(); ++i) sums[i + 1] = sums[i] + values[i];

  for (int iteration = 0; iteration < kIterations; ++iteration) {
    size_t begin = 0;
    for (size_t i = 0; i < kCount; ++i) {
      size_t end = values.size();
      if (i + 1 < kCount) {
        const float border = 0.5F * levels_[i] + 0.5F * levels_[i + 1];
        end = std::max<size_t>(begin, std::ranges::upper_bound(values, border) - values.begin());
      }
      if (end > begin) {
        const double mean = (sums[end] - sums[begin]) / static_cast<double>(end - begin);
        levels_[i] = std::clamp(static_cast<float>(mean), values[begin], values[end - 1]);
      }
      begin = end;
    }
    std::ranges::sort(levels_);
  }
}

}  // namespace nearfield
