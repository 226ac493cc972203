#pragma once

#include "kernels/kernels.h"

namespace nearfield {

void install_avx2_pq(Kernels&);

}  // namespace nearfield
