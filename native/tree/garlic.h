// GARLIC (Rigas et al., 2025): overlapping cells that are learned Gaussians, with bins in each.
//
// The model has the Gaussians and their bins. A segment stores each row once, and for each bin the
// numbers of its rows, so that nothing else has to know that a row is in several cells.
#pragma once

#include <memory>

#include "tree/tree.h"

namespace nearfield {

constexpr const char* kBinStartsSection = "bin_starts";
constexpr const char* kBinRowsSection = "bin_rows";

// `Garlic<first number of Gaussians>`.
std::unique_ptr<Tree> make_garlic(const PartSetup& setup);

}  // namespace nearfield
