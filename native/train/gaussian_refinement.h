// How GARLIC changes the number of its Gaussians, and where it puts the first.
#pragma once

#include <vector>

#include "base/random.h"
#include "train/gaussians.h"

namespace nearfield {

// At most `count`, at the centroids of k-means++. Each is nearly a sphere, whose deviation is the
// logarithm of the mean distance to the three nearest others.
std::vector<Gaussian> first_gaussians(MatrixView points, size_t count, Random& random,
                                      const Context& context);

// Splits each whose bucket has over 1% of the points, and clones each that has many points just
// outside it, up to `most` in all. Splits go before clones, and large buckets before small ones.
void split_and_clone(std::vector<Gaussian>& gaussians, MatrixView points, size_t most,
                     Random& random, const Context& context);

// Removes those with at most one point, but never all.
void prune(std::vector<Gaussian>& gaussians, MatrixView points, const Context& context);

}  // namespace nearfield
