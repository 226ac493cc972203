#include <immintrin.h>

#include "kernels/simd/common.h"

namespace nearfield {
namespace {

using Reals = float __attribute__((vector_size(64)));
using Wholes = int32_t __attribute__((vector_size(64)));

NEARFIELD_INLINE Reals at_least_of(Reals a, Reals b) { return _mm512_max_ps(a, b); }
NEARFIELD_INLINE Reals at_most_of(Reals a, Reals b) { return _mm512_min_ps(a, b); }
NEARFIELD_INLINE Wholes widen_bytes(const uint8_t* bytes) {
  const __m128i narrow = _mm_loadu_si128(reinterpret_cast<const __m128i*>(bytes));
  return __builtin_bit_cast(Wholes, _mm512_cvtepu8_epi32(narrow));
}
NEARFIELD_INLINE Reals pick(const float* table, Wholes indexes) {
  return _mm512_permutexvar_ps(__builtin_bit_cast(__m512i, indexes), _mm512_loadu_ps(table));
}

}  // namespace
}  // namespace nearfield

#include "kernels/simd/nvq.h"

namespace nearfield {

void NvqKernels::install_avx512() { install_curves(*this); }

}  // namespace nearfield
