// Squared distances that are given up once the first coordinates show them to be too large.
#pragma once

#include <cstddef>
#include <cstdint>

namespace nearfield {

// The coordinates between two tests.
constexpr size_t kStepFloats = 32;

struct SampledRows {
  // Where each row's first step is, and where the rest are. Nothing past `dimension` is read.
  const float* const* heads;
  const float* const* tails;
  size_t count;
  size_t dimension;
};

// The first three arrays have a place for each row, and `kStoreSlack` more.
struct Trial {
  // What each row's squared distance must not exceed. They are overwritten.
  float* limits;
  // The numbers of the rows that passed, rising, and their squared distances.
  uint32_t* passed;
  float* sums;
  // Unless null, gets for each row that failed its sum so far, scaled up to all the coordinates.
  float* estimates = nullptr;
  // Is raised by the number of coordinates that were compared.
  uint64_t dimensions_read = 0;
};

struct SamplingKernels {
  // A row fails after step s if its sum exceeds `ratios[s]` times its limit, and is not read at all
  // if that is negative. Returns how many passed. No row's outcome depends on the other rows.
  size_t (*compare)(const float* query, const SampledRows&, const float* ratios, Trial&);

  void install_scalar();
  void install_avx2();
  void install_avx512();
};

}  // namespace nearfield
