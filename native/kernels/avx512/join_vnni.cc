#include "kernels/avx512/lanes.h"

namespace nearfield {
namespace {

NEARFIELD_INLINE Ints byte_gaps(Ints a, Ints b) {
  return _mm512_sub_epi8(_mm512_max_epu8(a, b), _mm512_min_epu8(a, b));
}

NEARFIELD_INLINE Mask equal(Ints a, Ints b) { return _mm512_cmpeq_epi32_mask(a, b); }

// Each place takes the middle one of its own key, the key before it, and the new key.
void insert_key(uint64_t* list, size_t length, uint64_t key) {
  const __m512i keys = _mm512_set1_epi64(static_cast<int64_t>(key));
  __m512i before = _mm512_setzero_si512();
  for (size_t at = 0; at < length; at += 8) {
    const auto places = static_cast<__mmask8>(first_lanes(lesser<size_t>(8, length - at)));
    const bool is_whole = at + 8 <= length;
    const __m512i own =
        is_whole ? load_ints(list + at) : _mm512_maskz_loadu_epi64(places, list + at);
    // All before it are lower, and so have stayed as they were.
    if (_mm512_mask_cmpeq_epu64_mask(places, own, keys) != 0) return;
    const __m512i shifted = _mm512_alignr_epi64(own, before, 7);
    const __m512i kept = _mm512_max_epu64(shifted, _mm512_min_epu64(own, keys));
    if (is_whole) {
      _mm512_storeu_si512(list + at, kept);
    } else {
      _mm512_mask_storeu_epi64(list + at, places, kept);
    }
    before = own;
  }
}

}  // namespace
}  // namespace nearfield

#include "kernels/simd/join.h"

void nearfield::JoinKernels::install_avx512_vnni() {
  install_join(*this);
  insert = insert_key;
}
