#pragma once

#include <cstddef>
#include <span>

#include "base/context.h"

namespace nearfield {

// Solves A X = B by Cholesky's factorization. `system` is row-major, with `size` rows that each
// hold a row of A and then one of B, and X takes the place of B. A is positive definite; only its
// upper triangle is read, and that is overwritten.
void solve_positive_definite(std::span<double> system, size_t size, const Context& context);

}  // namespace nearfield
