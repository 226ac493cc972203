#include "kernels/avx2/lanes.h"
// The lanes come first.
#include "kernels/simd/dense.h"

namespace nearfield {

void DenseKernels::install_avx2() { install_dense(*this); }

}  // namespace nearfield
