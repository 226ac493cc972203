// Four lanes, which the compiler has on every processor.
#include "kernels/simd/common.h"

namespace nearfield {
namespace {

using Reals = float __attribute__((vector_size(16)));
using Wholes = int32_t __attribute__((vector_size(16)));

NEARFIELD_INLINE Reals at_least_of(Reals a, Reals b) { return a > b ? a : b; }
NEARFIELD_INLINE Reals at_most_of(Reals a, Reals b) { return a < b ? a : b; }
NEARFIELD_INLINE Wholes widen_bytes(const uint8_t* bytes) {
  return Wholes{bytes[0], bytes[1], bytes[2], bytes[3]};
}
NEARFIELD_INLINE Reals pick(const float* table, Wholes indexes) {
  return Reals{table[indexes[0]], table[indexes[1]], table[indexes[2]], table[indexes[3]]};
}

}  // namespace
}  // namespace nearfield

#include "kernels/simd/nvq.h"

namespace nearfield {

void NvqKernels::install_scalar() { install_curves(*this); }

}  // namespace nearfield
