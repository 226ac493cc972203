#include "transform/opq.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "math/orthogonal.h"
#include "train/product_quantizer.h"

namespace nearfield {
namespace {

constexpr size_t kCodewords = 256;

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
  Descent(MatrixView rows, Matrix rotation, size_t subspaces, uint64_t seed, const Context& context)
      : rows_(rows),
        rotation_(std::move(rotation)),
        quantizer_(rows.columns, subspaces, kCodewords),
        random_(seed),
        context_(context) {
    const Matrix rotated = multiply_rows(rows_, rotation_.view(), context_);
    quantizer_.train(rotated.view(), seed, context_);
    reconstruct(rotated);
  }

  void step(const Matrix& rows_by_dimension) {
    const Matrix covariance =
        multiply_rows(transpose(decoded_.view()).view(), rows_by_dimension.view(), context_);
    rotation_ = polar_factor(covariance.view(), random_, context_);
    const Matrix rotated = multiply_rows(rows_, rotation_.view(), context_);
    quantizer_.improve(rotated.view(), 2, context_);
    reconstruct(rotated);
  }

  double error() const { return error_; }
  const Matrix& rotation() const { return rotation_; }

 private:
  void reconstruct(const Matrix& rotated) {
    const size_t subspaces = quantizer_.subspaces();
    decoded_ = Matrix(rotated.rows(), rotated.columns());
    context_.for_slices(rotated.rows(), 1024, [&](size_t begin, size_t end) {
      std::vector<uint8_t> indexes((end - begin) * subspaces);
      quantizer_.encode(rotated.view().slice(begin, end), indexes.data());
      for (size_t row = begin; row < end; ++row) {
        const uint8_t* code = &indexes[(row - begin) * subspaces];
        quantizer_.decode([code](size_t subspace) { return code[subspace]; }, decoded_.row(row));
      }
    });
    error_ = 0;
    for (size_t row = 0; row < rotated.rows(); ++row) {
      error_ += squared_distance(rotated.row(row), decoded_.row(row), rotated.columns());
    }
  }

  MatrixView rows_;
  Matrix rotation_;
  ProductQuantizer quantizer_;
  Random random_;
  const Context& context_;
  Matrix decoded_;
  double error_ = 0;
};

class Opq final : public LinearTransform {
 public:
  explicit Opq(const PartSetup& setup)
      : LinearTransform(setup.dimension,
                        setup.numbers.size() > 1 ? setup.numbers[1] : setup.dimension),
        subspaces_(std::min(setup.numbers[0], output_dimension())) {}

  size_t least_rows() const override { return kCodewords; }
  size_t useful_rows() const override { return 128 * kCodewords; }

 private:
  Matrix fit(MatrixView rows, uint64_t seed, const Context& context) const override {
    const size_t dimension = output_dimension();
    Random random(seed);
    const Matrix projection = dimension < rows.columns
                                  ? principal_axes(rows, dimension, random, context).axes
                                  : identity(dimension, rows.columns);
    const Matrix projected = multiply_rows(rows, projection.view(), context);
    const Matrix by_dimension = transpose(projected.view());

    // The descent ends near where it starts. Descriptors with a natural order of coordinates do
    // best from the identity, and embeddings from balanced axes, so both get a few steps.
    Matrix balanced = balanced_axes(principal_axes(projected.view(), dimension, random, context),
                                    ProductQuantizer(dimension, subspaces_, kCodewords));
    Descent natural(projected.view(), identity(dimension, dimension), subspaces_, seed, context);
    Descent dealt(projected.view(), std::move(balanced), subspaces_, seed, context);
    // A step is cubic in the dimension.
    const int steps = dimension <= 256 ? 24 : 8;
    for (int step = 0; step < steps / 4; ++step) {
      natural.step(by_dimension);
      dealt.step(by_dimension);
    }
    Descent& better = natural.error() <= dealt.error() ? natural : dealt;
    for (int step = steps / 4; step < steps; ++step) better.step(by_dimension);
    return multiply_rows(better.rotation().view(), transpose(projection.view()).view(), context);
  }

  size_t subspaces_;
};

}  // namespace

std::unique_ptr<Transform> make_opq(const PartSetup& setup) { return std::make_unique<Opq>(setup); }

}  // namespace nearfield
