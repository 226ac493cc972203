#include "kernels/avx2/lanes.h"
// The lanes come first.
#include "kernels/simd/lvq.h"

namespace nearfield {

void LvqKernels::install_avx2() { install_lvq(*this); }

}  // namespace nearfield
