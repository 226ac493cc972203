// XFBQ's choice of candidates: not a fixed number, but all that score nearly as well as the k-th.
#pragma once

#include "scan/shortlists.h"

namespace nearfield {

// Keeps the rows that score at most `margin` more than the k-th lowest, or all if there are fewer.
void keep_within_margin(Candidates& rows, size_t k, float margin);

}  // namespace nearfield
