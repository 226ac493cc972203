#include "kernels/avx512/lanes.h"
// The lanes come first.
#include "kernels/simd/byte_blocks.h"
#include "kernels/simd/grid.h"

namespace nearfield {

void install_avx512_vnni(Kernels& table) {
  install_byte_blocks(table);
  install_grid(table);
}

}  // namespace nearfield
