// How a node of a KTree divides its rows: by the first principal component of a few coordinates and
// some products of them.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <vector>

#include "base/context.h"
#include "math/matrix.h"

namespace nearfield {

// One coordinate of a point, brought to [-1, 1].
struct ScaledCoordinate {
  uint32_t coordinate;
  float centre;
  float scale;

  float of(float value) const;
};

// A weight times up to four of a split's scaled coordinates.
struct SplitTerm {
  static constexpr uint8_t kNoFactor = 255;

  std::array<uint8_t, 4> factors;
  float weight;
};

constexpr size_t kMostSplitCoordinates = 128;

// The sum of the terms. Every factor is one of the coordinates, or `kNoFactor`.
float split_key(std::span<const ScaledCoordinate> coordinates, std::span<const SplitTerm> terms,
                const float* point);

struct SplitMethod {
  // Whether powers and products join the coordinates.
  bool has_kernel = true;
  // Otherwise the one feature that varies most is the key.
  bool has_pca = true;
};

struct KernelSplit {
  std::vector<ScaledCoordinate> coordinates;
  std::vector<SplitTerm> terms;
};

// Row i of `values` has what some of the node's points have at `coordinates[i]`.
KernelSplit fit_split(std::span<const uint32_t> coordinates, Matrix values, SplitMethod method,
                      const Context& context);

}  // namespace nearfield
