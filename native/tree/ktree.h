// Abdenouri and Echihabi, "KTree: a Kernel-Based Index for Scalable Exact Similarity Search". The
// tree and a summary of each row are in memory. Only the vectors that they cannot rule out are
// read.
#pragma once

#include <memory>

#include "tree/ktree_nodes.h"

namespace nearfield {

// `KTree1000` has at most 1,000 rows in a leaf.
std::unique_ptr<Tree> make_ktree(const PartSetup& setup);
// The paper's ablations.
std::unique_ptr<Tree> make_ktree_without_kernel(const PartSetup& setup);
std::unique_ptr<Tree> make_ktree_without_pca(const PartSetup& setup);
std::unique_ptr<Tree> make_ktree_without_dft(const PartSetup& setup);

// `tree` was made by one of those.
const KTreeShape& ktree_shape_of(const Tree& tree);

}  // namespace nearfield
