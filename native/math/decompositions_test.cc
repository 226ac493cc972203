// The constants are from NumPy's `linalg.eigvalsh` and `linalg.svd`.
#include <gtest/gtest.h>

#include <cmath>
#include <limits>

#include "math/eigen.h"
#include "math/orthogonal.h"
#include "testing/support.h"

namespace nearfield::decompositions_test {
namespace {

// Small integers without a pattern, which NumPy can make too.
Matrix scrambled(size_t rows, size_t columns) {
  Matrix result(rows, columns);
  for (size_t i = 0; i < rows; ++i) {
    for (size_t j = 0; j < columns; ++j) {
      result.row(i)[j] = static_cast<float>((7 * i * i + 3 * j * j + 5 * i * j + i) % 19) - 9;
    }
  }
  return result;
}

std::vector<double> gram_of(const Matrix& matrix) {
  std::vector<double> gram(matrix.rows() * matrix.rows());
  for (size_t i = 0; i < gram.size(); ++i) {
    gram[i] =
        plain_dot(matrix.row(i / matrix.rows()), matrix.row(i % matrix.rows()), matrix.columns());
  }
  return gram;
}

// Checks that the vectors are orthonormal and rebuild the matrix, and returns the values.
std::vector<double> checked_eigenvalues(const std::vector<double>& matrix, size_t size) {
  const auto [values, vectors] = symmetric_eigen(matrix, size, test_context());
  for (size_t entry = 0; entry < matrix.size(); ++entry) {
    const size_t i = entry / size;
    const size_t j = entry % size;
    double rebuilt = 0;
    double product = 0;
    for (size_t k = 0; k < size; ++k) {
      rebuilt += values[k] * vectors[k * size + i] * vectors[k * size + j];
      product += vectors[i * size + k] * vectors[j * size + k];
    }
    EXPECT_NEAR(rebuilt, matrix[entry], 1e-9);
    EXPECT_NEAR(product, i == j ? 1 : 0, 1e-12);
  }
  return values;
}

template <typename Found>
void expect_all_near(const Found& found, const std::vector<double>& expected, double tolerance) {
  ASSERT_EQ(found.size(), expected.size());
  for (size_t i = 0; i < expected.size(); ++i) EXPECT_NEAR(found[i], expected[i], tolerance) << i;
}

TEST(Eigen, ValuesMatchNumPyInFallingOrder) {
  expect_all_near(checked_eigenvalues(gram_of(scrambled(5, 7)), 5),
                  {354.0569164, 273.2159851, 105.8418704, 85.8701935, 51.0150346}, 1e-6);
}

TEST(Eigen, AMissingRankGivesZerosAndStillAFullBasis) {
  std::vector<double> expected = {1674.8557451, 938.3255726, 682.8186823};
  expected.resize(40);
  expect_all_near(checked_eigenvalues(gram_of(scrambled(40, 3)), 40), expected, 1e-6);
}

TEST(Eigen, DiagonalZeroAndIndefiniteMatricesAreSolved) {
  expect_all_near(checked_eigenvalues({-3}, 1), {-3}, 0);
  expect_all_near(checked_eigenvalues({0, 0, 0, 0}, 2), {0, 0}, 0);
  expect_all_near(checked_eigenvalues({0, 1, 1, 0}, 2), {1, -1}, 1e-12);
  expect_all_near(checked_eigenvalues({2, 0, 0, 0, 5, 0, 0, 0, 2}, 3), {5, 2, 2}, 0);
}

TEST(Eigen, InfinityIsRefused) {
  const std::vector<double> matrix = {1, 0, 0, std::numeric_limits<double>::infinity()};
  EXPECT_EQ(error_of([&] { symmetric_eigen(matrix, 2, test_context()); }).code(),
            ErrorCode::invalid_argument);
}

TEST(PolarFactor, MatchesNumPyAtAnyScale) {
  for (const float scale : {1e-25F, 1.0F, 1e25F}) {
    Matrix matrix = scrambled(3, 4);
    for (float& value : matrix.values()) value *= scale;
    Random random(1);
    expect_all_near(polar_factor(matrix.view(), random, test_context()).values(),
                    {-0.849783, -0.462147, 0.247914, 0.053175, -0.300774, 0.691131, 0.118759,
                     0.646350, 0.105867, -0.449192, -0.612190, 0.642061},
                    1e-5);
  }
}

TEST(PolarFactor, IsOrthonormalAndAsNearAsCanBeWhenRankIsMissing) {
  const std::vector<double> gram = gram_of(scrambled(40, 3));
  Matrix matrix(40, 40);
  std::ranges::copy(gram, matrix.row(0));
  Random random(1);
  const Matrix factor = polar_factor(matrix.view(), random, test_context());
  EXPECT_LT(distance_from_orthonormal(factor.view()), 1e-5);
  // At best <factor, matrix> is the sum of the singular values, which here is the trace.
  double trace = 0;
  for (size_t i = 0; i < 40; ++i) trace += matrix.row(i)[i];
  EXPECT_NEAR(plain_dot(factor.row(0), matrix.row(0), gram.size()), trace, 1e-5 * trace);

  const Matrix of_zeros = polar_factor(Matrix(6, 6, 0).view(), random, test_context());
  EXPECT_LT(distance_from_orthonormal(of_zeros.view()), 1e-5);
}

TEST(PrincipalAxes, MatchNumPy) {
  Random random(1);
  const PrincipalAxes found = principal_axes(scrambled(30, 4).view(), 3, random, test_context());
  expect_all_near(found.variances, {38.72987, 30.37494, 19.10884}, 1e-4);
  const float first_axis[] = {0.623246F, 0.709387F, -0.291600F, 0.152657F};
  EXPECT_NEAR(std::fabs(plain_dot(found.axes.row(0), first_axis, 4)), 1, 1e-5);
}

TEST(PrincipalAxes, OfWideRowsMatchNumPyWithoutTheFullCovariance) {
  Random random(1);
  const PrincipalAxes found = principal_axes(scrambled(50, 100).view(), 3, random, test_context());
  expect_all_near(found.variances, {468.799, 447.765, 294.916}, 1e-2);
  EXPECT_LT(distance_from_orthonormal(found.axes.view()), 1e-5);
}

TEST(PrincipalAxes, StayOrthonormalBeyondTheRankOfTheRows) {
  for (const size_t columns : {10, 100}) {
    for (const Matrix& rows : {scrambled(2, columns), Matrix(5, columns, 0)}) {
      Random random(1);
      const PrincipalAxes found = principal_axes(rows.view(), 6, random, test_context());
      EXPECT_LT(distance_from_orthonormal(found.axes.view()), 1e-5);
      EXPECT_NEAR(found.variances[2], 0, 1e-3);
    }
  }
}

}  // namespace
}  // namespace nearfield::decompositions_test
