#include "kernels/avx512/lanes.h"

namespace nearfield {
namespace {

// The sum of the lanes of each, added up in the same order whichever of the four it is.
NEARFIELD_INLINE __m128 four_sums(Floats a, Floats b, Floats c, Floats d) {
  const Floats ab = add(_mm512_unpacklo_ps(a, b), _mm512_unpackhi_ps(a, b));
  const Floats cd = add(_mm512_unpacklo_ps(c, d), _mm512_unpackhi_ps(c, d));
  const Floats all = add(_mm512_shuffle_ps(ab, cd, 0x44), _mm512_shuffle_ps(ab, cd, 0xee));
  const __m256 half = _mm256_add_ps(_mm512_castps512_ps256(all), _mm512_extractf32x8_ps(all, 1));
  return _mm_add_ps(_mm256_castps256_ps128(half), _mm256_extractf128_ps(half, 1));
}

}  // namespace
}  // namespace nearfield

#include "kernels/simd/sampling.h"

namespace nearfield {

void SamplingKernels::install_avx512() { compare = compare_sampled; }

}  // namespace nearfield
