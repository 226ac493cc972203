#include <immintrin.h>

#include "kernels/simd/common.h"

namespace nearfield {
namespace {

constexpr size_t kRegisterBytes = 32;

NEARFIELD_INLINE __m256 fused(__m256 a, __m256 b, __m256 c) { return _mm256_fmadd_ps(a, b, c); }
NEARFIELD_INLINE __m256d fused(__m256d a, __m256d b, __m256d c) { return _mm256_fmadd_pd(a, b, c); }

NEARFIELD_INLINE float sum_of_lanes(__m256 values) {
  __m128 half = _mm256_castps256_ps128(values) + _mm256_extractf128_ps(values, 1);
  half += _mm_movehl_ps(half, half);
  return half[0] + half[1];
}
NEARFIELD_INLINE double sum_of_lanes(__m256d values) {
  const __m128d half = _mm256_castpd256_pd128(values) + _mm256_extractf128_pd(values, 1);
  return half[0] + half[1];
}

NEARFIELD_INLINE float largest_lane(__m256 values) {
  __m128 half = _mm_max_ps(_mm256_castps256_ps128(values), _mm256_extractf128_ps(values, 1));
  half = _mm_max_ps(half, _mm_movehl_ps(half, half));
  return _mm_max_ps(half, _mm_movehdup_ps(half))[0];
}
NEARFIELD_INLINE double largest_lane(__m256d values) {
  const __m128d half = _mm_max_pd(_mm256_castpd256_pd128(values), _mm256_extractf128_pd(values, 1));
  return _mm_max_pd(half, _mm_unpackhi_pd(half, half))[0];
}

}  // namespace
}  // namespace nearfield

#include "kernels/simd/subspace.h"

namespace nearfield {

void SubspaceKernels::install_avx2() { install_subspace(*this); }

}  // namespace nearfield
