#include "train/rotation.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "math/orthogonal.h"
#include "train/product_quantizer.h"

namespace nearfield {
namespace {

// Deals the principal axes to the subspaces so that their products of variances are alike, which is
// the best rotation for Gaussian data.
Matrix balanced_axes(const PrincipalAxes& principal, const ProductQuantizer& quantizer) {
  // Measured from the least variance, every axis adds to its subspace's load.
  const double floor =
      std::max({principal.variances.back(), principal.variances[0] * 1e-12, 1e-60});
  std::vector<double> loads(quantizer.subspaces());
  std::vector<size_t> filled(quantizer.subspaces());
  std::vector<uint32_t> order(principal.variances.size());
  for (uint32_t axis = 0; axis < order.size(); ++axis) {
    size_t lightest = loads.size();
    for (size_t s = 0; s < loads.size(); ++s) {
      const bool has_room = quantizer.start_of(s) + filled[s] < quantizer.start_of(s + 1);
      if (has_room && (lightest == loads.size() || loads[s] < loads[lightest])) lightest = s;
    }
    order[quantizer.start_of(lightest) + filled[lightest]++] = axis;
    loads[lightest] += std::log(std::max(principal.variances[axis], floor) / floor);
  }
  return pick_rows(principal.axes.view(), order);
}

// One run of the alternation between codebooks and rotation.
class Descent {
 public:
  Descent(MatrixView rows, Matrix rotation, const RotationSetup& setup, uint64_t seed,
          const Context& context)
      : rows_(rows),
        rotation_(std::move(rotation)),
        quantizer_(rows.columns, setup.subspaces, setup.codewords),
        random_(seed),
        context_(context) {
    const Matrix rotated = rotate(rows_);
    quantizer_.train(rotated.view(), seed, context_);
    errors_.push_back(reconstruct(rotated, decoded_));
  }

  void step(const Matrix& rows_by_dimension) {
    const Matrix covariance =
        multiply_rows(transpose(decoded_.view()).view(), rows_by_dimension.view(), context_);
    rotation_ = polar_factor(covariance.view(), random_, context_);
    const Matrix rotated = rotate(rows_);
    quantizer_.improve(rotated.view(), 2, context_);
    errors_.push_back(reconstruct(rotated, decoded_));
  }

  double error_of(MatrixView rows) const {
    Matrix decoded;
    return reconstruct(rotate(rows), decoded);
  }

  LearnedRotation finish() {
    return {std::move(rotation_), copy_of(quantizer_.words()), std::move(errors_)};
  }

 private:
  Matrix rotate(MatrixView rows) const { return multiply_rows(rows, rotation_.view(), context_); }

  // Returns the mean squared error.
  double reconstruct(const Matrix& rotated, Matrix& decoded) const {
    decoded = Matrix(rotated.rows(), rotated.columns());
    context_.for_slices(rotated.rows(), 1024, [&](size_t begin, size_t end) {
      quantizer_.reconstruct(rotated.view().slice(begin, end), decoded.row(begin));
    });
    double error = 0;
    for (size_t row = 0; row < rotated.rows(); ++row) {
      error += squared_distance(rotated.row(row), decoded.row(row), rotated.columns());
    }
    return error / static_cast<double>(rotated.rows());
  }

  MatrixView rows_;
  Matrix rotation_;
  ProductQuantizer quantizer_;
  Random random_;
  const Context& context_;
  Matrix decoded_;
  std::vector<double> errors_;
};

}  // namespace

LearnedRotation learn_rotation(MatrixView all_rows, const RotationSetup& setup, uint64_t seed,
                               const Context& context) {
  // Every eighth row judges between the two starts, if there are rows to spare.
  const bool holds_out = all_rows.rows >= 16 * setup.codewords;
  std::vector<uint32_t> training;
  std::vector<uint32_t> judging;
  for (uint32_t row = 0; row < all_rows.rows; ++row) {
    if (!holds_out || row % 8 != 7) training.push_back(row);
    if (!holds_out || row % 8 == 7) judging.push_back(row);
  }
  const Matrix rows = pick_rows(all_rows, training);
  const Matrix held = pick_rows(all_rows, judging);
  const Matrix by_dimension = transpose(rows.view());
  const size_t dimension = rows.columns();

  // The descent ends near where it starts. Descriptors with a natural order of coordinates do best
  // from the identity, and embeddings from balanced axes, so both get a few rounds.
  Random random(seed);
  Matrix balanced = balanced_axes(principal_axes(rows.view(), dimension, random, context),
                                  ProductQuantizer(dimension, setup.subspaces, 1));
  Descent natural(rows.view(), identity(dimension, dimension), setup, seed, context);
  Descent dealt(rows.view(), std::move(balanced), setup, seed, context);
  for (int round = 0; round < setup.rounds / 4; ++round) {
    natural.step(by_dimension);
    dealt.step(by_dimension);
  }
  Descent& better = natural.error_of(held.view()) <= dealt.error_of(held.view()) ? natural : dealt;
  for (int round = setup.rounds / 4; round < setup.rounds; ++round) better.step(by_dimension);
  return better.finish();
}

}  // namespace nearfield
