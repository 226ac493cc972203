#include "kernels/avx512/lanes.h"
// The lanes come first.
#include "kernels/simd/byte_blocks.h"

namespace nearfield {

void install_avx512_vnni(Kernels& table) { install_byte_blocks(table); }

}  // namespace nearfield
