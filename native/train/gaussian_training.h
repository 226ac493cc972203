// GARLIC's schedule: Adam on the loss, and from time to time a change in the number of Gaussians.
#pragma once

#include <cstdint>
#include <vector>

#include "train/gaussians.h"

namespace nearfield {

// The last two are the paper's ablations.
enum class Covariance : uint8_t { full, diagonal, isotropic };

struct GaussianSetup {
  size_t first_count;
  // With no room above `first_count`, none is split or cloned.
  size_t most_count;
  Covariance covariance = Covariance::full;
  // Where the paper's runs typically stop.
  int epochs = 120;
};

struct LearnedGaussians {
  std::vector<Gaussian> gaussians;
  // The mean over each epoch's batches, before their steps.
  std::vector<double> losses;
};

// `points` have a mean of 0, and their coordinates a mean square of 1.
LearnedGaussians learn_gaussians(MatrixView points, const GaussianSetup& setup, uint64_t seed,
                                 const Context& context);

}  // namespace nearfield
