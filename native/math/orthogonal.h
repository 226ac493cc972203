// Matrices with orthonormal rows. None has more rows than columns.
#pragma once

#include <vector>

#include "base/context.h"
#include "base/random.h"
#include "math/matrix.h"

namespace nearfield {

// Gram-Schmidt. A row that depends on earlier ones is replaced by a random direction.
void orthonormalize(Matrix& matrix, Random& random, const Context& context);

// Uniformly distributed.
Matrix random_orthonormal(size_t rows, size_t columns, Random& random, const Context& context);

// The orthonormal matrix nearest to `matrix`: U V^T, for the decomposition U S V^T.
Matrix polar_factor(MatrixView matrix, Random& random, const Context& context);

struct PrincipalAxes {
  Matrix axes;
  // The mean square along each axis, in falling order.
  std::vector<double> variances;
};

// The first `count` axes of rows that are already centred.
PrincipalAxes principal_axes(MatrixView rows, size_t count, Random& random, const Context& context);

}  // namespace nearfield
