#include "kernels/avx2/lanes.h"
// The lanes come first.
#include "kernels/simd/additive.h"

namespace nearfield {

void AdditiveKernels::install_avx2() { *this = {nearfield::keep_sums, nearfield::round_books}; }

}  // namespace nearfield
