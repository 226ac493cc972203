// Seeded data, and plain arithmetic in doubles for the tests to take their expected values from.
#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <vector>

#include "base/context.h"
#include "base/types.h"
#include "math/matrix.h"

namespace nearfield {

constexpr Metric kAllMetrics[] = {Metric::l2, Metric::ip, Metric::cosine};
constexpr ElementType kAllTypes[] = {ElementType::float32, ElementType::float16, ElementType::uint8,
                                     ElementType::int8};

// `npm test` makes its fastest run a thorough one. Those with slower kernels or with the sanitizers
// may take fewer of a test's variants.
bool is_thorough();

// Never cancelled. Its pool lives as long as the process.
const Context& test_context(size_t threads = 1);

// What `action` throws, or an `internal` error that says that it threw nothing.
Error error_of(const std::function<void()>& action);
bool mentions(const Error& error, const std::string& text);

Matrix normal_rows(size_t rows, size_t columns, uint64_t seed);
// Row i is centre i % centres.rows, plus normal noise.
Matrix rows_around(MatrixView centres, size_t rows, float deviation, uint64_t seed);
// Centred rows near a subspace of `rank` dimensions that follows none of the axes.
Matrix correlated_rows(size_t rows, size_t columns, size_t rank, uint64_t seed);
Rows as_rows(MatrixView matrix);

// Rows in any element type, beside the values that it made of them. Integers are clamped.
class TypedRows {
 public:
  TypedRows(MatrixView values, ElementType type);

  Rows rows() const { return {bytes_.data(), values_.rows(), values_.columns(), type_}; }
  MatrixView values() const { return values_.view(); }

 private:
  ElementType type_;
  Matrix values_;
  std::vector<uint8_t> bytes_;
};

double plain_dot(const float* a, const float* b, size_t dimension);
double plain_distance(Metric metric, const float* a, const float* b, size_t dimension);
// The largest difference between the rows' dot products and the identity matrix.
double distance_from_orthonormal(MatrixView matrix);

}  // namespace nearfield
