#include "kernels/simd/doubles.h"

namespace nearfield {

void DoubleKernels::install_avx2() { install_doubles(*this); }

}  // namespace nearfield
