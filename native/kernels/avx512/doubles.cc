#include "kernels/simd/doubles.h"

namespace nearfield {

void DoubleKernels::install_avx512() { install_doubles(*this); }

}  // namespace nearfield
