#include "kernels/avx2/lanes.h"
// The lanes come first.
#include "kernels/simd/vaq.h"

namespace nearfield {

// The lookups stay scalar.
void VaqKernels::install_avx2() { score_words = score_codewords; }

}  // namespace nearfield
