#include <immintrin.h>

#include "kernels/simd/common.h"

namespace nearfield {
namespace {

constexpr size_t kRegisterBytes = 64;

NEARFIELD_INLINE __m512 fused(__m512 a, __m512 b, __m512 c) { return _mm512_fmadd_ps(a, b, c); }
NEARFIELD_INLINE __m512d fused(__m512d a, __m512d b, __m512d c) { return _mm512_fmadd_pd(a, b, c); }
NEARFIELD_INLINE float sum_of_lanes(__m512 values) { return _mm512_reduce_add_ps(values); }
NEARFIELD_INLINE double sum_of_lanes(__m512d values) { return _mm512_reduce_add_pd(values); }
NEARFIELD_INLINE float largest_lane(__m512 values) { return _mm512_reduce_max_ps(values); }
NEARFIELD_INLINE double largest_lane(__m512d values) { return _mm512_reduce_max_pd(values); }

}  // namespace
}  // namespace nearfield

#include "kernels/simd/subspace.h"

namespace nearfield {

void SubspaceKernels::install_avx512() { install_subspace(*this); }

}  // namespace nearfield
