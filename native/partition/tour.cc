#include "partition/tour.h"

#include <cmath>

#include "kernels/kernels.h"

namespace nearfield {

void Tour::keep_share(double share) {
  const std::span<const float> all = ranks();
  limit = kNoLimit;
  if (share >= 1 || all.empty()) return;
  const auto keep = static_cast<size_t>(std::ceil(share * static_cast<double>(all.size())));
  limit = kernels().cutoff(all.data(), all.size(), std::max<size_t>(keep, 1), keep / 256);
}

}  // namespace nearfield
