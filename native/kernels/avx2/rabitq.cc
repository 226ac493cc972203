#include "kernels/avx2/lanes.h"
// The lanes come first.
#include "kernels/simd/rabitq.h"

namespace nearfield {

void RabitqKernels::install_avx2() { scan = scan_signs = scan_blocks<LevelFormat>; }

}  // namespace nearfield
