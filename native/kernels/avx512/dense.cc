#include "kernels/avx512/lanes.h"
// The lanes come first.
#include "kernels/simd/dense.h"

namespace nearfield {

void DenseKernels::install_avx512() { install_dense(*this); }

}  // namespace nearfield
