// Hyvönen et al., "Fast k-NN Search": many trees of sparse random projections. A query reaches one
// leaf of each, and measures the rows that the most of those leaves hold.
#pragma once

#include <memory>

#include "tree/mrpt_forest.h"

namespace nearfield {

// `MRPT100x256` has 100 trees, with at most 256 rows in a leaf.
std::unique_ptr<Tree> make_mrpt(const PartSetup& setup);
// Its directions use every coordinate.
std::unique_ptr<Tree> make_dense_mrpt(const PartSetup& setup);

// `tree` was made by one of those.
const ForestShape& forest_shape_of(const Tree& tree);

}  // namespace nearfield
