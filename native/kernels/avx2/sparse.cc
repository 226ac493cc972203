#include "kernels/avx2/lanes.h"

namespace nearfield {
namespace {

NEARFIELD_INLINE Ints bytes_as_ints(const uint8_t* bytes) {
  return {_mm256_cvtepu8_epi32(_mm_loadu_si64(bytes)),
          _mm256_cvtepu8_epi32(_mm_loadu_si64(bytes + 8))};
}
NEARFIELD_INLINE Floats as_floats(Ints bits) {
  return {_mm256_castsi256_ps(bits.low), _mm256_castsi256_ps(bits.high)};
}

}  // namespace
}  // namespace nearfield

#include "kernels/simd/sparse.h"

namespace nearfield {

void SparseKernels::install_avx2() { install_sparse(*this); }

}  // namespace nearfield
