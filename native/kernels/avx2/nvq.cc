#include <immintrin.h>

#include "kernels/simd/common.h"

namespace nearfield {
namespace {

using Reals = float __attribute__((vector_size(32)));
using Wholes = int32_t __attribute__((vector_size(32)));

NEARFIELD_INLINE Reals at_least_of(Reals a, Reals b) { return _mm256_max_ps(a, b); }
NEARFIELD_INLINE Reals at_most_of(Reals a, Reals b) { return _mm256_min_ps(a, b); }
NEARFIELD_INLINE Wholes widen_bytes(const uint8_t* bytes) {
  return __builtin_bit_cast(Wholes, _mm256_cvtepu8_epi32(_mm_loadu_si64(bytes)));
}
NEARFIELD_INLINE Reals pick(const float* table, Wholes indexes) {
  const auto places = __builtin_bit_cast(__m256i, indexes);
  const Reals low = _mm256_permutevar8x32_ps(_mm256_loadu_ps(table), places);
  const Reals high = _mm256_permutevar8x32_ps(_mm256_loadu_ps(table + 8), places);
  return indexes < 8 ? low : high;
}

}  // namespace
}  // namespace nearfield

#include "kernels/simd/nvq.h"

namespace nearfield {

void NvqKernels::install_avx2() { install_curves(*this); }

}  // namespace nearfield
