// The papers' synthetic data for radius search and clustering, which tests and benchmarks share.
#pragma once

#include <span>

#include "index/radius_search.h"
#include "testing/test_index.h"

namespace nearfield {

// Every hit, in one page.
Hits all_within(const TestIndex& index, const Rows& queries, float radius);

// The share of the first segment's rows whose keys are within the radius of a query's, on average.
double window_share(const TestIndex& snn, MatrixView queries, float radius);

// Normal rows with the deviations (1, 0.1, ..., 0.1), turned so that they follow none of the axes.
Matrix elongated_rows(size_t rows, size_t columns, uint64_t seed);

// Unit rows (x, sqrt(1 - x^2)), with x from the exponential distribution cut off at 1.
Matrix exponential_rows(size_t rows, double rate, uint64_t seed);

// As scikit-learn makes them, with noise 0.05. Row i belongs to shape i % 2.
enum class TwoShapes : uint8_t { moons, rings };
Matrix two_shapes(TwoShapes shapes, size_t rows, uint64_t seed);
// The adjusted Rand index of labels against those shapes.
double rand_index_of_shapes(std::span<const int32_t> labels);

}  // namespace nearfield
