// A score and a position as one integer, which orders as a `Hit` does.
#pragma once

#include <cuda_runtime.h>

#include <cstdint>
#include <cstring>

namespace nearfield::cuda {

using Key = unsigned long long;
// After every real key.
constexpr Key kNoKey = ~Key{0};
// After the rank of every score.
constexpr uint32_t kNoRank = ~uint32_t{0};

// Rises with the score. The zeros are equal, and NaN is infinity.
__host__ __device__ inline uint32_t rank_of(float score) {
  constexpr uint32_t kSign = 0x80000000;
  constexpr uint32_t kInfinity = 0x7f800000;
  uint32_t bits = 0;
  memcpy(&bits, &score, sizeof bits);
  if ((bits & ~kSign) > kInfinity) bits = kInfinity;
  return bits > kSign ? ~bits : bits | kSign;
}

__host__ __device__ inline float score_of_rank(uint32_t rank) {
  const uint32_t bits = rank >> 31 != 0 ? rank & 0x7fffffff : ~rank;
  float score = 0;
  memcpy(&score, &bits, sizeof score);
  return score;
}

__host__ __device__ inline Key key_of(float score, uint32_t position) {
  return Key{rank_of(score)} << 32 | position;
}
__host__ __device__ inline float score_of(Key key) { return score_of_rank(key >> 32); }
__host__ __device__ inline uint32_t position_of(Key key) { return static_cast<uint32_t>(key); }

}  // namespace nearfield::cuda
