#include "kernels/avx512/lanes.h"
// The lanes come first.
#include "kernels/simd/rabitq.h"

namespace nearfield {

void RabitqKernels::install_avx512_vnni() { scan = scan_signs = scan_blocks<LevelFormat>; }

}  // namespace nearfield
