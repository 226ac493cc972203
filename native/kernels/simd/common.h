// The headers of this folder are written once over sixteen lanes, and compiled for each instruction
// set: include `avx2/lanes.h` or `avx512/lanes.h` before them.
#pragma once

#include "kernels/kernels.h"

#define NEARFIELD_INLINE [[gnu::always_inline]] inline
// For loops over registers, whose arrays would otherwise live in memory. With a sanitizer's checks
// in every copy of a loop, the kernels would take several times as long to compile.
#ifdef __SANITIZE_ADDRESS__
#define NEARFIELD_UNROLL
#else
#define NEARFIELD_UNROLL _Pragma("GCC unroll 16")
#endif

namespace nearfield {
namespace {

constexpr float kInfinity = __builtin_inff();

template <ElementType kType>
constexpr size_t kElementBytes = element_bytes(kType);

// `count` is at most 16.
NEARFIELD_INLINE uint32_t first_lanes(size_t count) { return (1U << count) - 1; }
NEARFIELD_INLINE uint32_t count_lanes(uint32_t mask) { return __builtin_popcount(mask); }

template <typename T>
NEARFIELD_INLINE T lesser(T a, T b) {
  return b < a ? b : a;
}

NEARFIELD_INLINE int32_t load_group(const void* from) {
  int32_t group = 0;
  __builtin_memcpy(&group, from, sizeof group);
  return group;
}

}  // namespace
}  // namespace nearfield
