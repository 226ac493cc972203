#include "kernels/sampling.h"

#include <algorithm>

namespace nearfield {
namespace {

size_t compare(const float* query, const SampledRows& rows, const float* ratios, Trial& trial) {
  size_t passed = 0;
  for (size_t row = 0; row < rows.count; ++row) {
    const float limit = trial.limits[row];
    float sum = 0;
    size_t read = 0;
    bool holds = limit >= 0;
    for (size_t step = 0; holds && read < rows.dimension; ++step) {
      const float* values = step == 0 ? rows.heads[row] : rows.tails[row] + (read - kStepFloats);
      const size_t width = std::min(kStepFloats, rows.dimension - read);
      float step_sum = 0;
      for (size_t i = 0; i < width; ++i) {
        const float gap = query[read + i] - values[i];
        step_sum += gap * gap;
      }
      read += width;
      sum += step_sum;
      holds = sum <= ratios[step] * limit;
    }
    trial.dimensions_read += read;
    if (holds) {
      trial.passed[passed] = static_cast<uint32_t>(row);
      trial.sums[passed++] = sum;
    } else if (trial.estimates != nullptr && read > 0) {
      trial.estimates[row] = sum * (static_cast<float>(rows.dimension) / static_cast<float>(read));
    }
  }
  return passed;
}

}  // namespace

void SamplingKernels::install_scalar() { compare = nearfield::compare; }

}  // namespace nearfield
