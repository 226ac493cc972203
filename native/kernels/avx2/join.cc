#include "kernels/avx2/lanes.h"

namespace nearfield {
namespace {

NEARFIELD_INLINE Ints byte_gaps(Ints a, Ints b) {
  const auto gaps = [](__m256i x, __m256i y) {
    return _mm256_sub_epi8(_mm256_max_epu8(x, y), _mm256_min_epu8(x, y));
  };
  return {gaps(a.low, b.low), gaps(a.high, b.high)};
}

NEARFIELD_INLINE Mask equal(Ints a, Ints b) {
  const auto lanes = [](__m256i x, __m256i y) {
    return _mm256_movemask_ps(_mm256_castsi256_ps(_mm256_cmpeq_epi32(x, y)));
  };
  return lanes(a.low, b.low) | lanes(a.high, b.high) << 8;
}

}  // namespace
}  // namespace nearfield

#include "kernels/simd/join.h"

void nearfield::JoinKernels::install_avx2() { install_join(*this); }
