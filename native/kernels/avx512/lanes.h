// Sixteen lanes on AVX-512: the vocabulary that `kernels/simd/` is written in.
#pragma once

#include <immintrin.h>

#include "kernels/simd/common.h"

namespace nearfield {
namespace {

using Floats = __m512;
using Ints = __m512i;
// Bit i stands for lane i.
using Mask = __mmask16;

// Blocks scored at once for up to four queries: 16 of the 32 registers hold sums.
constexpr size_t kTileBlocks = 4;

NEARFIELD_INLINE Floats splat(float value) { return _mm512_set1_ps(value); }
NEARFIELD_INLINE Ints splat(int32_t value) { return _mm512_set1_epi32(value); }
NEARFIELD_INLINE Ints lane_numbers() {
  return _mm512_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
}

NEARFIELD_INLINE Floats load(const float* from) { return _mm512_loadu_ps(from); }
NEARFIELD_INLINE Ints load_ints(const void* from) { return _mm512_loadu_si512(from); }
NEARFIELD_INLINE void store(float* to, Floats values) { _mm512_storeu_ps(to, values); }
NEARFIELD_INLINE void store(uint32_t* to, Ints values) { _mm512_storeu_si512(to, values); }

NEARFIELD_INLINE Floats add(Floats a, Floats b) { return _mm512_add_ps(a, b); }
NEARFIELD_INLINE Ints add(Ints a, Ints b) { return _mm512_add_epi32(a, b); }
NEARFIELD_INLINE Floats subtract(Floats a, Floats b) { return _mm512_sub_ps(a, b); }
NEARFIELD_INLINE Floats multiply(Floats a, Floats b) { return _mm512_mul_ps(a, b); }
NEARFIELD_INLINE Floats multiply_add(Floats a, Floats b, Floats c) {
  return _mm512_fmadd_ps(a, b, c);
}
NEARFIELD_INLINE Floats min(Floats a, Floats b) { return _mm512_min_ps(a, b); }
NEARFIELD_INLINE Floats max(Floats a, Floats b) { return _mm512_max_ps(a, b); }
NEARFIELD_INLINE Floats magnitude(Floats values) { return _mm512_abs_ps(values); }
NEARFIELD_INLINE Floats to_floats(Ints values) { return _mm512_cvtepi32_ps(values); }
NEARFIELD_INLINE Ints round_to_ints(Floats values) { return _mm512_cvtps_epi32(values); }
NEARFIELD_INLINE Ints bit_and(Ints a, Ints b) { return _mm512_and_si512(a, b); }
NEARFIELD_INLINE Ints bit_xor(Ints a, Ints b) { return _mm512_xor_si512(a, b); }
NEARFIELD_INLINE Ints shift_left(Ints values, int bits) { return _mm512_slli_epi32(values, bits); }
NEARFIELD_INLINE Ints shift_right(Ints values, int bits) { return _mm512_srli_epi32(values, bits); }

NEARFIELD_INLINE float sum_of(Floats values) { return _mm512_reduce_add_ps(values); }
NEARFIELD_INLINE float min_of(Floats values) { return _mm512_reduce_min_ps(values); }
NEARFIELD_INLINE float max_of(Floats values) { return _mm512_reduce_max_ps(values); }

NEARFIELD_INLINE Mask at_most(Floats a, Floats b) { return _mm512_cmp_ps_mask(a, b, _CMP_LE_OQ); }

NEARFIELD_INLINE Floats infinite_unless(Mask kept, Floats values) {
  return _mm512_mask_mov_ps(splat(kInfinity), kept, values);
}

// Where `scores` is below `best`, takes it and `index`.
NEARFIELD_INLINE void keep_lower(Floats scores, Ints index, Floats& best, Ints& best_index) {
  best_index =
      _mm512_mask_mov_epi32(best_index, _mm512_cmp_ps_mask(scores, best, _CMP_LT_OQ), index);
  best = _mm512_min_ps(scores, best);
}

// Writes the chosen lanes side by side, and anything in the rest of 16 places. (Compressing
// straight to memory is microcoded on AMD processors.)
NEARFIELD_INLINE void store_chosen(Mask chosen, Floats values, Ints labels, float* to_values,
                                   uint32_t* to_labels) {
  store(to_values, _mm512_mask_compress_ps(values, chosen, values));
  store(to_labels, _mm512_mask_compress_epi32(labels, chosen, labels));
}

// Loads the first `count` of 16 elements and zeros, touching no memory beyond them.
template <ElementType kType>
NEARFIELD_INLINE Floats load_as_floats(const void* from, size_t count = 16) {
  const auto mask = static_cast<Mask>(first_lanes(count));
  if constexpr (kType == ElementType::float32) {
    return _mm512_maskz_loadu_ps(mask, from);
  } else if constexpr (kType == ElementType::float16) {
    return _mm512_cvtph_ps(_mm256_maskz_loadu_epi16(mask, from));
  } else if constexpr (kType == ElementType::uint8) {
    return to_floats(_mm512_cvtepu8_epi32(_mm_maskz_loadu_epi8(mask, from)));
  } else {
    return to_floats(_mm512_cvtepi8_epi32(_mm_maskz_loadu_epi8(mask, from)));
  }
}

NEARFIELD_INLINE Ints as_ints(Floats values) { return _mm512_castps_si512(values); }

NEARFIELD_INLINE void store_first(float* to, Floats values, size_t count) {
  _mm512_mask_storeu_ps(to, static_cast<Mask>(first_lanes(count)), values);
}

// Stores the low byte of each of the first `count` lanes.
NEARFIELD_INLINE void store_low_bytes(uint8_t* to, Ints values, size_t count = 16) {
  _mm_mask_storeu_epi8(to, static_cast<Mask>(first_lanes(count)), _mm512_cvtepi32_epi8(values));
}

// levels[bytes[i]] for 16 bytes. A gather takes several times as long as these permutations.
NEARFIELD_INLINE Floats look_up(const float* levels, const uint8_t* bytes) {
  const Ints indexes =
      _mm512_cvtepu8_epi32(_mm_loadu_si128(reinterpret_cast<const __m128i*>(bytes)));
  Floats found[8];
  NEARFIELD_UNROLL
  for (size_t i = 0; i < 8; ++i) {
    found[i] = _mm512_permutex2var_ps(load(levels + 32 * i), indexes, load(levels + 32 * i + 16));
  }
  NEARFIELD_UNROLL
  for (int half = 4; half > 0; half /= 2) {
    const Mask upper = _mm512_test_epi32_mask(indexes, splat(32 * half));
    NEARFIELD_UNROLL
    for (int i = 0; i < half; ++i) found[i] = _mm512_mask_mov_ps(found[i], upper, found[i + half]);
  }
  return found[0];
}

// Writes the sum of the lanes of each of the four, times `scale`.
NEARFIELD_INLINE void store_four_sums(Ints a, Ints b, Ints c, Ints d, float scale, float* to) {
  const Ints ab = add(_mm512_unpacklo_epi32(a, b), _mm512_unpackhi_epi32(a, b));
  const Ints cd = add(_mm512_unpacklo_epi32(c, d), _mm512_unpackhi_epi32(c, d));
  const Ints all = add(_mm512_unpacklo_epi64(ab, cd), _mm512_unpackhi_epi64(ab, cd));
  const __m256i half =
      _mm256_add_epi32(_mm512_castsi512_si256(all), _mm512_extracti64x4_epi64(all, 1));
  const __m128i sums =
      _mm_add_epi32(_mm256_castsi256_si128(half), _mm256_extracti128_si256(half, 1));
  _mm_storeu_ps(to, _mm_mul_ps(_mm_cvtepi32_ps(sums), _mm_set1_ps(scale)));
}

#ifdef __AVX512VNNI__
// Adds to each lane the dot product of its four unsigned bytes and its four signed ones.
NEARFIELD_INLINE Ints add_byte_products(Ints sums, Ints unsigned_bytes, Ints signed_bytes) {
  // With the intrinsic, GCC 12 copies the sums to another register and back at every step.
  asm("vpdpbusd %2, %1, %0" : "+v"(sums) : "v"(unsigned_bytes), "v"(signed_bytes));
  return sums;
}

// The same for two pairs, whose unsigned bytes are below 16.
NEARFIELD_INLINE Ints add_nibble_products(Ints sums, Ints a, Ints a_weights, Ints b,
                                          Ints b_weights) {
  return add_byte_products(add_byte_products(sums, a, a_weights), b, b_weights);
}

// Adds to each lane the squared differences of its four bytes, which are below 128.
NEARFIELD_INLINE Ints add_squared_gaps(Ints sums, Ints a, Ints b) {
  const Ints gaps = _mm512_abs_epi8(_mm512_sub_epi8(a, b));
  return add_byte_products(sums, gaps, gaps);
}

// The same for any unsigned bytes. One factor must be signed, and g^2 = g(g - 128) + 128g.
NEARFIELD_INLINE Ints add_squared_byte_gaps(Ints sums, Ints a, Ints b) {
  const Ints gaps = _mm512_sub_epi8(_mm512_max_epu8(a, b), _mm512_min_epu8(a, b));
  const Ints shifted = add_byte_products(sums, gaps, bit_xor(gaps, _mm512_set1_epi8(-128)));
  return add(shifted, shift_left(_mm512_sad_epu8(gaps, splat(0)), 7));
}
#endif

}  // namespace
}  // namespace nearfield
