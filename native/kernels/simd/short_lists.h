// What lets one scan cover many short lists.
#pragma once

#include "kernels/simd/common.h"

namespace nearfield {
namespace {

// It may run past its end, and the next one, which starts there, mends that. Most lists take no
// more than the first stores, so the loop's branch is seldom mispredicted.
NEARFIELD_INLINE void fill_forward(float* values, size_t begin, size_t end, float value) {
  do {
    NEARFIELD_UNROLL
    for (size_t i = 0; i < kSpreadSlack; i += 16) store(values + begin + i, splat(value));
    begin += kSpreadSlack;
  } while (begin < end);
}

// Loops of their own, in which the levels stay in registers.
NEARFIELD_INLINE void add_levels(const float* __restrict levels, const uint8_t* __restrict codes,
                                 size_t count, float* __restrict out) {
  for (size_t i = 0; i < count; i += 16)
    store(out + i, add(load(out + i), look_up(levels, codes + i)));
}

NEARFIELD_INLINE void add_scaled_levels(const float* __restrict levels,
                                        const uint8_t* __restrict codes,
                                        const float* __restrict scales, size_t count,
                                        float* __restrict out) {
  for (size_t i = 0; i < count; i += 16) {
    store(out + i, add(load(out + i), multiply(look_up(levels, codes + i), load(scales + i))));
  }
}

inline void spread_terms(const ShortList* lists, size_t count, const RowTerms& stored,
                         RowRange rows, float* out, float* scratch) {
  const size_t first = rows.begin;
  const size_t size = rows.end - first;
  const bool has_lambdas = stored.lambdas != nullptr;
  size_t filled = 0;
  for (size_t i = 0; i < count; ++i) {
    const ShortList list = lists[i];
    fill_forward(out, filled, list.begin - first, kInfinity);
    fill_forward(out, list.begin - first, list.end - first, list.bias);
    // The rows of a gap are infinite already, and any finite slope leaves them so.
    if (has_lambdas) fill_forward(scratch, filled, list.end - first, list.slope);
    filled = list.end - first;
  }
  fill_forward(out, filled, size, kInfinity);
  if (has_lambdas) fill_forward(scratch, filled, size, 0);

  if (const float* terms = stored.terms; terms != nullptr) {
    for (size_t i = 0; i < size; i += 16)
      store(out + i, add(load(out + i), load(terms + first + i)));
  }
  if (stored.term_codes != nullptr)
    add_levels(stored.term_levels, stored.term_codes + first, size, out);
  if (has_lambdas)
    add_scaled_levels(stored.lambda_levels, stored.lambdas + first, scratch, size, out);
}

}  // namespace
}  // namespace nearfield
