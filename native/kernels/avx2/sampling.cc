#include "kernels/avx2/lanes.h"

namespace nearfield {
namespace {

// The sum of the lanes of each, added up in the same order whichever of the four it is.
NEARFIELD_INLINE __m128 four_sums(Floats a, Floats b, Floats c, Floats d) {
  const auto folded = [](Floats values) { return _mm256_add_ps(values.low, values.high); };
  const __m256 all =
      _mm256_hadd_ps(_mm256_hadd_ps(folded(a), folded(b)), _mm256_hadd_ps(folded(c), folded(d)));
  return _mm_add_ps(_mm256_castps256_ps128(all), _mm256_extractf128_ps(all, 1));
}

}  // namespace
}  // namespace nearfield

#include "kernels/simd/sampling.h"

namespace nearfield {

void SamplingKernels::install_avx2() { compare = compare_sampled; }

}  // namespace nearfield
