// The reference kernels: plain loops that the others are tested against, and all that a processor
// without AVX2 runs.
#pragma once

#include "kernels/kernels.h"

namespace nearfield {

void install_scalar_vectors(Kernels&);
void install_scalar_blocks(Kernels&);
void install_scalar_selection(Kernels&);
void install_scalar_walks(Kernels&);

}  // namespace nearfield
