#include <algorithm>
#include <vector>

#include "kernels/scalar/scalar.h"

namespace nearfield {
namespace {

size_t count_at_most(const float* values, size_t count, float limit) {
  return std::count_if(values, values + count, [limit](float value) { return value <= limit; });
}

float cutoff(const float* values, size_t count, size_t keep, size_t /*slack*/) {
  std::vector<float> copy(values, values + count);
  const auto last_kept = copy.begin() + static_cast<ptrdiff_t>(keep - 1);
  std::nth_element(copy.begin(), last_kept, copy.end());
  return *last_kept;
}

size_t keep_at_most(const float* values, const uint32_t* labels, size_t count, float limit,
                    float* kept_values, uint32_t* kept_labels) {
  size_t kept = 0;
  for (size_t i = 0; i < count; ++i) {
    if (values[i] <= limit) {
      kept_values[kept] = values[i];
      kept_labels[kept++] = labels != nullptr ? labels[i] : static_cast<uint32_t>(i);
    }
  }
  return kept;
}

void fold_min(const float* values, size_t count, size_t width, float* out) {
  std::copy_n(values, width, out);
  for (size_t i = width; i < count; ++i) out[i % width] = std::min(out[i % width], values[i]);
}

}  // namespace

void install_scalar_selection(Kernels& table) {
  table.count_at_most = count_at_most;
  table.cutoff = cutoff;
  table.keep_at_most = keep_at_most;
  table.fold_min = fold_min;
}

}  // namespace nearfield
