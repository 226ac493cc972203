// The rotation of Ge et al.'s optimized product quantization.
#pragma once

#include <cstdint>
#include <vector>

#include "base/context.h"
#include "math/matrix.h"

namespace nearfield {

struct RotationSetup {
  size_t subspaces;
  size_t codewords;
  int rounds;
};

struct LearnedRotation {
  // Orthonormal, [output][input].
  Matrix matrix;
  // Row z is codeword z of every subspace, side by side, after the rotation.
  Matrix codewords;
  // The mean squared error of the training rows, before the first round and after each.
  std::vector<double> errors;
};

// Alternates between a product quantizer and the rotation that suits it. `rows` are centred.
LearnedRotation learn_rotation(MatrixView rows, const RotationSetup& setup, uint64_t seed,
                               const Context& context);

}  // namespace nearfield
