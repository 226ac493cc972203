#pragma once

#include <vector>

#include "base/context.h"
#include "math/matrix.h"

namespace nearfield {

struct EigenSystem {
  // In falling order.
  std::vector<double> values;
  // Row i is the unit eigenvector of value i.
  std::vector<double> vectors;
};

// Of a symmetric, row-major matrix with `size` rows.
EigenSystem symmetric_eigen(std::vector<double> matrix, size_t size, const Context& context);

}  // namespace nearfield
