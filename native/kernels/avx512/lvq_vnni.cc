#include "kernels/avx512/lanes.h"
// The lanes come first.
#include "kernels/simd/lvq.h"

namespace nearfield {

void LvqKernels::install_avx512_vnni() { install_lvq(*this); }

}  // namespace nearfield
