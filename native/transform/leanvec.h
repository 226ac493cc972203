// LeanVec (Tepper et al., 2024): a projection that keeps the products of queries and rows, turned
// at random so that no coordinate sets the range of a row's code. Without a sample of queries every
// form keeps the rows' principal axes.
#pragma once

#include <memory>

#include "transform/transform.h"

namespace nearfield {

// `LeanVec96`: Frank-Wolfe for ip, and otherwise the solver that finds more neighbours.
std::unique_ptr<Transform> make_leanvec(const PartSetup& setup);
// `LeanVec96_Eigen`: eigenvector search, which gives rows and queries one matrix.
std::unique_ptr<Transform> make_eigenvector_leanvec(const PartSetup& setup);
// `LeanVec96_FW`: Frank-Wolfe from there, which gives each its own.
std::unique_ptr<Transform> make_frank_wolfe_leanvec(const PartSetup& setup);

}  // namespace nearfield
