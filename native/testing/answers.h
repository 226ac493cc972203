// What searches should find, by brute force, and ways to compare that with what they do.
#pragma once

#include <map>
#include <utility>
#include <vector>

#include "testing/support.h"
#include "testing/test_index.h"

namespace nearfield {

// Whole numbers from 1 to 255 for uint8, and otherwise around zero but never zero.
TypedRows clustered(size_t rows, size_t dimension, ElementType type, uint64_t seed);

using Answer = std::vector<std::pair<float, uint64_t>>;
Answer answer_to(const Hits& hits, size_t query);
void expect_same(const Hits& found, const Hits& expected);

// The distances from each query to each live row, by id.
using Truth = std::vector<std::map<uint64_t, double>>;
Truth brute_force(Metric metric, MatrixView queries, MatrixView rows);
Truth brute_force_on_codes(const TestIndex& index, const Rows& queries);

// Rows whose distances differ by no more than rounding may come in either order. `rounding` is a
// share of a query's largest distance.
void expect_nearest(const Hits& hits, const Truth& truth, size_t k, double rounding = 2e-6);

}  // namespace nearfield
