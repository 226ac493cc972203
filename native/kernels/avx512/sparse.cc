#include "kernels/avx512/lanes.h"

namespace nearfield {
namespace {

NEARFIELD_INLINE Ints bytes_as_ints(const uint8_t* bytes) {
  return _mm512_cvtepu8_epi32(_mm_loadu_si128(reinterpret_cast<const __m128i*>(bytes)));
}
NEARFIELD_INLINE Floats as_floats(Ints bits) { return _mm512_castsi512_ps(bits); }

}  // namespace
}  // namespace nearfield

#include "kernels/simd/sparse.h"

namespace nearfield {

void SparseKernels::install_avx512() { install_sparse(*this); }

}  // namespace nearfield
