// Sixteen lanes on AVX2, as pairs of registers. `kernels/avx512/lanes.h` documents the functions.
#pragma once

#include <immintrin.h>

#include "kernels/simd/common.h"

namespace nearfield {
namespace {

struct Floats {
  __m256 low;
  __m256 high;
};
struct Ints {
  __m256i low;
  __m256i high;
};
using Mask = uint32_t;

// One block for four queries already takes half of the 16 registers.
constexpr size_t kTileBlocks = 1;

NEARFIELD_INLINE __m256i load256(const void* from) {
  return _mm256_loadu_si256(static_cast<const __m256i*>(from));
}
NEARFIELD_INLINE __m128i load128(const void* from) {
  return _mm_loadu_si128(static_cast<const __m128i*>(from));
}
NEARFIELD_INLINE void store256(void* to, __m256i values) {
  _mm256_storeu_si256(static_cast<__m256i*>(to), values);
}

NEARFIELD_INLINE Floats splat(float value) {
  return {_mm256_set1_ps(value), _mm256_set1_ps(value)};
}
NEARFIELD_INLINE Ints splat(int32_t value) {
  return {_mm256_set1_epi32(value), _mm256_set1_epi32(value)};
}
NEARFIELD_INLINE Ints lane_numbers() {
  return {_mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7),
          _mm256_setr_epi32(8, 9, 10, 11, 12, 13, 14, 15)};
}

NEARFIELD_INLINE Floats load(const float* from) {
  return {_mm256_loadu_ps(from), _mm256_loadu_ps(from + 8)};
}
NEARFIELD_INLINE Ints load_ints(const void* from) {
  return {load256(from), load256(static_cast<const uint8_t*>(from) + 32)};
}
NEARFIELD_INLINE void store(float* to, Floats values) {
  _mm256_storeu_ps(to, values.low);
  _mm256_storeu_ps(to + 8, values.high);
}
NEARFIELD_INLINE void store(uint32_t* to, Ints values) {
  store256(to, values.low);
  store256(to + 8, values.high);
}

#define NEARFIELD_PAIRWISE(Type, name, intrinsic)                \
  NEARFIELD_INLINE Type name(Type a, Type b) {                   \
    return {intrinsic(a.low, b.low), intrinsic(a.high, b.high)}; \
  }
NEARFIELD_PAIRWISE(Floats, add, _mm256_add_ps)
NEARFIELD_PAIRWISE(Floats, subtract, _mm256_sub_ps)
NEARFIELD_PAIRWISE(Floats, multiply, _mm256_mul_ps)
NEARFIELD_PAIRWISE(Floats, min, _mm256_min_ps)
NEARFIELD_PAIRWISE(Floats, max, _mm256_max_ps)
NEARFIELD_PAIRWISE(Ints, add, _mm256_add_epi32)
NEARFIELD_PAIRWISE(Ints, bit_and, _mm256_and_si256)
NEARFIELD_PAIRWISE(Ints, bit_xor, _mm256_xor_si256)
#undef NEARFIELD_PAIRWISE

NEARFIELD_INLINE Floats multiply_add(Floats a, Floats b, Floats c) {
  return {_mm256_fmadd_ps(a.low, b.low, c.low), _mm256_fmadd_ps(a.high, b.high, c.high)};
}
NEARFIELD_INLINE Floats magnitude(Floats values) {
  const __m256 sign = _mm256_set1_ps(-0.0F);
  return {_mm256_andnot_ps(sign, values.low), _mm256_andnot_ps(sign, values.high)};
}
NEARFIELD_INLINE Floats to_floats(Ints values) {
  return {_mm256_cvtepi32_ps(values.low), _mm256_cvtepi32_ps(values.high)};
}
NEARFIELD_INLINE Ints round_to_ints(Floats values) {
  return {_mm256_cvtps_epi32(values.low), _mm256_cvtps_epi32(values.high)};
}
NEARFIELD_INLINE Ints shift_left(Ints values, int bits) {
  return {_mm256_slli_epi32(values.low, bits), _mm256_slli_epi32(values.high, bits)};
}
NEARFIELD_INLINE Ints shift_right(Ints values, int bits) {
  return {_mm256_srli_epi32(values.low, bits), _mm256_srli_epi32(values.high, bits)};
}

template <typename Combine>
NEARFIELD_INLINE float reduce(Floats values, const Combine& combine) {
  __m256 all = combine(values.low, values.high);
  all = combine(all, _mm256_permute2f128_ps(all, all, 1));
  all = combine(all, _mm256_permute_ps(all, 0b01001110));
  return _mm256_cvtss_f32(combine(all, _mm256_permute_ps(all, 0b10110001)));
}
NEARFIELD_INLINE float sum_of(Floats values) {
  return reduce(values, [](__m256 a, __m256 b) { return _mm256_add_ps(a, b); });
}
NEARFIELD_INLINE float min_of(Floats values) {
  return reduce(values, [](__m256 a, __m256 b) { return _mm256_min_ps(a, b); });
}
NEARFIELD_INLINE float max_of(Floats values) {
  return reduce(values, [](__m256 a, __m256 b) { return _mm256_max_ps(a, b); });
}

NEARFIELD_INLINE Mask at_most(Floats a, Floats b) {
  return _mm256_movemask_ps(_mm256_cmp_ps(a.low, b.low, _CMP_LE_OQ)) |
         _mm256_movemask_ps(_mm256_cmp_ps(a.high, b.high, _CMP_LE_OQ)) << 8;
}

NEARFIELD_INLINE Floats infinite_unless(Mask kept, Floats values) {
  // A blend looks at each lane's top bit, so the lane's own bit of the mask is moved there.
  const auto blend = [kept](__m256 half, __m256i lanes) {
    const __m256i tops = _mm256_sllv_epi32(_mm256_set1_epi32(static_cast<int32_t>(kept)),
                                           _mm256_sub_epi32(_mm256_set1_epi32(31), lanes));
    return _mm256_blendv_ps(_mm256_set1_ps(kInfinity), half, _mm256_castsi256_ps(tops));
  };
  return {blend(values.low, lane_numbers().low), blend(values.high, lane_numbers().high)};
}

NEARFIELD_INLINE void keep_lower(Floats scores, Ints index, Floats& best, Ints& best_index) {
  const auto lower = [](__m256 a, __m256 b) {
    return _mm256_castps_si256(_mm256_cmp_ps(a, b, _CMP_LT_OQ));
  };
  best_index.low = _mm256_blendv_epi8(best_index.low, index.low, lower(scores.low, best.low));
  best_index.high = _mm256_blendv_epi8(best_index.high, index.high, lower(scores.high, best.high));
  best = min(scores, best);
}

// For each set of eight lanes, their numbers in order, a byte each.
struct ChosenLanes {
  uint64_t numbers[256] = {};
  constexpr ChosenLanes() {
    for (unsigned set = 0; set < 256; ++set) {
      for (unsigned lane = 8; lane-- > 0;) {
        if ((set >> lane & 1) != 0) numbers[set] = numbers[set] << 8 | lane;
      }
    }
  }
};
constexpr ChosenLanes kChosenLanes;

NEARFIELD_INLINE void store_chosen(Mask chosen, Floats values, Ints labels, float* to_values,
                                   uint32_t* to_labels) {
  const auto store_half = [&](unsigned set, __m256 half_values, __m256i half_labels, size_t at) {
    const __m256i lanes =
        _mm256_cvtepu8_epi32(_mm_cvtsi64_si128(static_cast<int64_t>(kChosenLanes.numbers[set])));
    _mm256_storeu_ps(to_values + at, _mm256_permutevar8x32_ps(half_values, lanes));
    store256(to_labels + at, _mm256_permutevar8x32_epi32(half_labels, lanes));
  };
  store_half(chosen & 0xff, values.low, labels.low, 0);
  store_half(chosen >> 8 & 0xff, values.high, labels.high, count_lanes(chosen & 0xff));
}

// All ones in the first `count` lanes.
NEARFIELD_INLINE Ints lanes_below(size_t count) {
  const __m256i limit = _mm256_set1_epi32(static_cast<int32_t>(count));
  return {_mm256_cmpgt_epi32(limit, lane_numbers().low),
          _mm256_cmpgt_epi32(limit, lane_numbers().high)};
}

template <ElementType kType>
NEARFIELD_INLINE Floats load_as_floats(const void* from) {
  const auto* bytes = static_cast<const uint8_t*>(from);
  if constexpr (kType == ElementType::float32) {
    return load(static_cast<const float*>(from));
  } else if constexpr (kType == ElementType::float16) {
    return {_mm256_cvtph_ps(load128(bytes)), _mm256_cvtph_ps(load128(bytes + 16))};
  } else if constexpr (kType == ElementType::uint8) {
    return to_floats({_mm256_cvtepu8_epi32(_mm_loadu_si64(bytes)),
                      _mm256_cvtepu8_epi32(_mm_loadu_si64(bytes + 8))});
  } else {
    return to_floats({_mm256_cvtepi8_epi32(_mm_loadu_si64(bytes)),
                      _mm256_cvtepi8_epi32(_mm_loadu_si64(bytes + 8))});
  }
}

template <ElementType kType>
NEARFIELD_INLINE Floats load_as_floats(const void* from, size_t count) {
  if constexpr (kType == ElementType::float32) {
    const Ints mask = lanes_below(count);
    const auto* floats = static_cast<const float*>(from);
    return {_mm256_maskload_ps(floats, mask.low), _mm256_maskload_ps(floats + 8, mask.high)};
  } else {
    uint8_t padded[32] = {};
    __builtin_memcpy(padded, from, count * kElementBytes<kType>);
    return load_as_floats<kType>(padded);
  }
}

NEARFIELD_INLINE Ints as_ints(Floats values) {
  return {_mm256_castps_si256(values.low), _mm256_castps_si256(values.high)};
}

NEARFIELD_INLINE void store_first(float* to, Floats values, size_t count) {
  float lanes[16];
  store(lanes, values);
  __builtin_memcpy(to, lanes, count * sizeof(float));
}

NEARFIELD_INLINE void store_low_bytes(uint8_t* to, Ints values, size_t count = 16) {
  const Ints low_bytes = bit_and(values, splat(0xff));
  const __m256i words =
      _mm256_permute4x64_epi64(_mm256_packus_epi32(low_bytes.low, low_bytes.high), 0b11011000);
  const __m128i bytes =
      _mm_packus_epi16(_mm256_castsi256_si128(words), _mm256_extracti128_si256(words, 1));
  __builtin_memcpy(to, &bytes, count);
}

NEARFIELD_INLINE Floats look_up(const float* levels, const uint8_t* bytes) {
  return {_mm256_i32gather_ps(levels, _mm256_cvtepu8_epi32(_mm_loadu_si64(bytes)), 4),
          _mm256_i32gather_ps(levels, _mm256_cvtepu8_epi32(_mm_loadu_si64(bytes + 8)), 4)};
}

NEARFIELD_INLINE Ints add_squared_gaps(Ints sums, Ints a, Ints b) {
  const auto squares = [](__m256i x, __m256i y) {
    const __m256i gaps = _mm256_abs_epi8(_mm256_sub_epi8(x, y));
    return _mm256_madd_epi16(_mm256_maddubs_epi16(gaps, gaps), _mm256_set1_epi16(1));
  };
  return add(sums, {squares(a.low, b.low), squares(a.high, b.high)});
}

NEARFIELD_INLINE Ints add_squared_byte_gaps(Ints sums, Ints a, Ints b) {
  const auto squares = [](__m256i x, __m256i y) {
    const __m256i gaps = _mm256_sub_epi8(_mm256_max_epu8(x, y), _mm256_min_epu8(x, y));
    const __m256i even = _mm256_and_si256(gaps, _mm256_set1_epi16(0xff));
    const __m256i odd = _mm256_srli_epi16(gaps, 8);
    return _mm256_add_epi32(_mm256_madd_epi16(even, even), _mm256_madd_epi16(odd, odd));
  };
  return add(sums, {squares(a.low, b.low), squares(a.high, b.high)});
}

NEARFIELD_INLINE void store_four_sums(Ints a, Ints b, Ints c, Ints d, float scale, float* to) {
  const auto folded = [](Ints values) { return _mm256_add_epi32(values.low, values.high); };
  const __m256i all = _mm256_hadd_epi32(_mm256_hadd_epi32(folded(a), folded(b)),
                                        _mm256_hadd_epi32(folded(c), folded(d)));
  const __m128i sums = _mm_add_epi32(_mm256_castsi256_si128(all), _mm256_extracti128_si256(all, 1));
  _mm_storeu_ps(to, _mm_mul_ps(_mm_cvtepi32_ps(sums), _mm_set1_ps(scale)));
}

// `vpmaddubsw` would saturate, so even and odd bytes are widened and multiplied apart.
NEARFIELD_INLINE Ints add_byte_products(Ints sums, Ints unsigned_bytes, Ints signed_bytes) {
  const auto products = [](__m256i codes, __m256i weights) {
    const __m256i even = _mm256_madd_epi16(_mm256_and_si256(codes, _mm256_set1_epi16(0xff)),
                                           _mm256_srai_epi16(_mm256_slli_epi16(weights, 8), 8));
    const __m256i odd =
        _mm256_madd_epi16(_mm256_srli_epi16(codes, 8), _mm256_srai_epi16(weights, 8));
    return _mm256_add_epi32(even, odd);
  };
  return add(sums, {products(unsigned_bytes.low, signed_bytes.low),
                    products(unsigned_bytes.high, signed_bytes.high)});
}

// The same for two pairs, whose unsigned bytes are below 16. Such sums cannot saturate 16 bits.
NEARFIELD_INLINE Ints add_nibble_products(Ints sums, Ints a, Ints a_weights, Ints b,
                                          Ints b_weights) {
  const auto half = [&](__m256i Ints::* part) {
    const __m256i pairs = _mm256_add_epi16(_mm256_maddubs_epi16(a.*part, a_weights.*part),
                                           _mm256_maddubs_epi16(b.*part, b_weights.*part));
    return _mm256_madd_epi16(pairs, _mm256_set1_epi16(1));
  };
  return add(sums, {half(&Ints::low), half(&Ints::high)});
}

}  // namespace
}  // namespace nearfield
