#include "kernels/avx512/lanes.h"
// The lanes come first.
#include "kernels/simd/scattered.h"

namespace nearfield {

void ScatteredKernels::install_avx512_vnni() { install_scattered(*this); }

}  // namespace nearfield
