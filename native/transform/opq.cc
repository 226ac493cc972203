#include "transform/opq.h"

#include <algorithm>

#include "math/orthogonal.h"
#include "train/rotation.h"

namespace nearfield {
namespace {

constexpr size_t kCodewords = 256;

class Opq final : public LinearTransform {
 public:
  explicit Opq(const PartSetup& setup)
      : LinearTransform(setup.dimension,
                        setup.numbers.size() > 1 ? setup.numbers[1] : setup.dimension),
        subspaces_(std::min(setup.numbers[0], output_dimension())) {}

  size_t least_rows() const override { return kCodewords; }
  size_t useful_rows() const override { return 128 * kCodewords; }
  bool serves_codec() const override { return true; }

 private:
  Matrix fit(MatrixView rows, uint64_t seed, const Context& context) const override {
    const size_t dimension = output_dimension();
    Random random(seed);
    const Matrix projection = dimension < rows.columns
                                  ? principal_axes(rows, dimension, random, context).axes
                                  : identity(dimension, rows.columns);
    const Matrix projected = multiply_rows(rows, projection.view(), context);
    // A round is cubic in the dimension.
    const RotationSetup setup = {subspaces_, kCodewords, dimension <= 256 ? 24 : 8};
    const Matrix rotation = learn_rotation(projected.view(), setup, seed, context).matrix;
    return multiply_rows(rotation.view(), transpose(projection.view()).view(), context);
  }

  size_t subspaces_;
};

}  // namespace

std::unique_ptr<Transform> make_opq(const PartSetup& setup) { return std::make_unique<Opq>(setup); }

}  // namespace nearfield
