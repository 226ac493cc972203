#include "kernels/avx2/lanes.h"
// The lanes come first.
#include "kernels/simd/scattered.h"

namespace nearfield {

void ScatteredKernels::install_avx2() { install_scattered(*this); }

}  // namespace nearfield
