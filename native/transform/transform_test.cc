#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "index/spec.h"
#include "math/orthogonal.h"
#include "testing/support.h"
#include "transform/space.h"
#include "transform/spectrum.h"

namespace nearfield::transform_test {
namespace {

std::unique_ptr<Transform> trained(const std::string& name, const Matrix& rows) {
  std::unique_ptr<Transform> transform = make_parts(name, rows.columns(), Metric::l2).transform;
  transform->train(rows.view(), 1, test_context());
  return transform;
}

Matrix applied(const Transform& transform, const Matrix& rows) {
  Matrix result(rows.rows(), transform.output_dimension());
  transform.apply(rows.view(), result.row(0));
  return result;
}

// Of the rows of its matrix, or of the columns if it widens.
double orthonormality_error(const Transform& transform, size_t dimension) {
  const Matrix columns = applied(transform, identity(dimension, dimension));
  if (transform.output_dimension() >= dimension) return distance_from_orthonormal(columns.view());
  return distance_from_orthonormal(transpose(columns.view()).view());
}

std::vector<double> column_energies(const Matrix& rows) {
  const Matrix columns = transpose(rows.view());
  std::vector<double> energies(columns.rows());
  for (size_t i = 0; i < columns.rows(); ++i) {
    energies[i] = plain_dot(columns.row(i), columns.row(i), rows.rows());
  }
  return energies;
}

double energy_of(const Matrix& rows) {
  return plain_dot(rows.row(0), rows.row(0), rows.values().size());
}

double pq_error(const std::string& codec_name, const Matrix& rows) {
  const std::unique_ptr<Codec> codec = make_parts(codec_name, rows.columns(), Metric::l2).codec;
  codec->train(rows.view(), 1, test_context());
  std::vector<uint8_t> code(codec->layout().code_bytes);
  std::vector<float> decoded(rows.columns());
  double error = 0;
  for (size_t row = 0; row < rows.rows(); ++row) {
    codec->encode(rows.view().slice(row, row + 1), code.data());
    codec->decode(code.data(), decoded.data());
    error += plain_distance(Metric::l2, rows.row(row), decoded.data(), rows.columns());
  }
  return error;
}

TEST(Transform, IsOrthonormalWhateverTheRankOfTheRows) {
  const char* const names[] = {"RR",   "RR7",    "PCA1",    "PCA25",      "PCAR9",
                               "OPQ4", "OPQ3_8", "OPQ4_32", "GivensOPQ4", "GivensOPQ2_Steepest",
                               "ITQ",  "ITQ6"};
  for (const Matrix& rows :
       {normal_rows(300, 25, 1), correlated_rows(300, 25, 2, 2), Matrix(300, 25, 0)}) {
    for (const char* name : names) {
      EXPECT_LT(orthonormality_error(*trained(name, rows), 25), 1e-5) << name;
    }
  }
}

TEST(Transform, WorksInOneDimension) {
  const Matrix rows = normal_rows(300, 1, 3);
  for (const char* name :
       {"RR", "PCA1", "PCAR1", "OPQ8", "OPQ2_4", "GivensOPQ8", "GivensOPQ1_Random", "ITQ"}) {
    EXPECT_LT(orthonormality_error(*trained(name, rows), 1), 1e-5) << name;
  }
}

TEST(Pca, KeepsAPlantedSubspaceWithItsStrongestAxisFirst) {
  for (const size_t dimension : {12, 128}) {
    const Matrix rows = correlated_rows(400, dimension, 4, 4);
    const Matrix projected = applied(*trained("PCA4", rows), rows);
    EXPECT_GT(energy_of(projected), 0.999 * energy_of(rows));
    EXPECT_TRUE(std::ranges::is_sorted(column_energies(projected), std::greater()));
  }
}

TEST(Pca, WithARotationSpreadsTheVarianceOverAllCoordinates) {
  const Matrix rows = correlated_rows(400, 32, 8, 5);
  const Matrix projected = applied(*trained("PCAR16", rows), rows);
  EXPECT_GT(energy_of(projected), 0.999 * energy_of(rows));
  EXPECT_GT(std::ranges::min(column_energies(projected)), 0.1 * energy_of(rows) / 16);
}

TEST(Opq, HalvesTheErrorOfPqOnCorrelatedRows) {
  const Matrix rows = correlated_rows(1500, 16, 6, 6);
  const double plain = pq_error("PQ4", rows);
  for (const char* name : {"OPQ4", "GivensOPQ4"}) {
    EXPECT_LT(pq_error("PQ4", applied(*trained(name, rows), rows)), 0.5 * plain) << name;
  }
}

TEST(Itq, FindsTheSquareWhoseCornersTheRowsLieNear) {
  Matrix corners = normal_rows(600, 2, 8);
  for (float& value : corners.values()) value = std::copysign(1.0F, value) + 0.05F * value;
  Random random(9);
  const Matrix axes = transpose(random_orthonormal(2, 12, random, test_context()).view());
  const Matrix rows = multiply_rows(corners.view(), axes.view(), test_context());
  EXPECT_LT(pq_error("LSH", applied(*trained("ITQ2", rows), rows)), 0.002 * energy_of(rows));
  EXPECT_GT(pq_error("LSH", applied(*trained("PCAR2", rows), rows)), 0.004 * energy_of(rows));
}

TEST(Spectrum, TellsAxesThatPartClustersFromThoseThatPartNeighbours) {
  Matrix centres = normal_rows(5, 40, 1);
  for (float& value : centres.values()) value *= 20;
  const Matrix rows = rows_around(centres.view(), 1000, 1, 2);
  const Spectrum spectrum = measure_spectrum(as_rows(rows.view()), Metric::l2, 40, test_context());
  EXPECT_GT(spectrum.variance_shares[9], 0.99);
  // The noise is alike along all axes.
  EXPECT_NEAR(spectrum.neighbour_shares[9], 10.0 / 40, 0.05);
  EXPECT_NEAR(spectrum.neighbour_shares[39], 1, 1e-3);
}

TEST(Spectrum, RisesToOneAtTheRankOfTheRows) {
  const Matrix rows = correlated_rows(400, 20, 3, 7);
  const std::vector<double> shares =
      measure_spectrum(as_rows(rows.view()), Metric::l2, 50, test_context()).variance_shares;
  ASSERT_EQ(shares.size(), 20U);
  EXPECT_LT(shares[1], 0.95);
  EXPECT_NEAR(shares[2], 1, 1e-3);
}

TEST(Space, RefusesARowThatHasNoDistanceAndSaysWhich) {
  const auto refusal = [](float value, Metric metric) -> std::string {
    Matrix rows(4, 3, 1);
    std::ranges::copy(std::initializer_list<float>{0, value, 0}, rows.row(2));
    try {
      checked_floats(as_rows(rows.view()), metric, 100);
    } catch (const RowError& error) {
      return concat(error.row(), " ", error.what());
    }
    return "accepted";
  };
  using Limits = std::numeric_limits<float>;
  EXPECT_TRUE(refusal(Limits::quiet_NaN(), Metric::l2).starts_with("102 has NaN at coordinate 1"));
  EXPECT_TRUE(refusal(-Limits::infinity(), Metric::ip).starts_with("102 has infinity"));
  EXPECT_TRUE(refusal(1e30F, Metric::l2).starts_with("102 is longer than"));
  EXPECT_TRUE(refusal(0, Metric::cosine).starts_with("102 is a zero vector"));
  EXPECT_EQ(refusal(0, Metric::l2), "accepted");
}

}  // namespace
}  // namespace nearfield::transform_test
