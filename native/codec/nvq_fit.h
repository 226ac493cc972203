#pragma once

#include <span>

#include "kernels/nvq.h"

namespace nearfield {

// Finds the curve that leaves the least error of some values, by separable natural evolution
// strategies, and writes their levels, which need `kStoreSlack`. It is the straight one unless
// another is better. The random numbers follow from the values.
NvqCurve fit_nvq_curve(std::span<const float> values, NvqFamily curves, size_t bits, float* levels);

}  // namespace nearfield
