#pragma once

#include <vector>

#include "base/context.h"
#include "base/types.h"

namespace nearfield {

// Element i is the share of the rows' variance that their first i + 1 principal axes hold: what a
// PCA to that many dimensions would keep.
std::vector<double> variance_shares(const Rows& rows, Metric metric, size_t axes,
                                    const Context& context);

}  // namespace nearfield
