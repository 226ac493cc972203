#include "transform/itq.h"

#include <algorithm>
#include <cmath>

#include "math/orthogonal.h"

namespace nearfield {
namespace {

// Signs say nothing of a row's length, so every row has the same say. Rows of zeros stay.
Matrix directions_of(MatrixView rows) {
  Matrix directions = copy_of(rows);
  for (size_t row = 0; row < rows.rows; ++row) {
    const std::span<float> values(directions.row(row), rows.columns);
    const float length = std::sqrt(dot(values.data(), values.data(), values.size()));
    if (length == 0) continue;
    for (float& value : values) value /= length;
  }
  return directions;
}

class Itq final : public LinearTransform {
 public:
  explicit Itq(const PartSetup& setup)
      : LinearTransform(setup.dimension,
                        setup.numbers.empty() ? setup.dimension : setup.numbers[0]) {
    require_no_wider("ITQ", output_dimension(), setup.dimension);
  }

  size_t least_rows() const override { return output_dimension(); }
  size_t useful_rows() const override { return 32768; }
  bool serves_codec() const override { return true; }

 private:
  Matrix fit(MatrixView rows, uint64_t seed, const Context& context) const override {
    const size_t bits = output_dimension();
    Random random(seed);
    const Matrix directions = directions_of(rows);
    const Matrix projection = bits < rows.columns
                                  ? principal_axes(directions.view(), bits, random, context).axes
                                  : identity(bits, bits);
    const Matrix projected = multiply_rows(directions.view(), projection.view(), context);
    const Matrix by_axis = transpose(projected.view());

    Matrix rotation = random_orthonormal(bits, bits, random, context);
    // A round is cubic in the dimension.
    for (int round = 0; round < (bits <= 256 ? 50 : 12); ++round) {
      Matrix signs = multiply_rows(rotation.view(), projected.view(), context);
      for (float& value : signs.values()) value = std::copysign(1.0F, value);
      rotation = polar_factor(multiply_rows(signs.view(), by_axis.view(), context).view(), random,
                              context);
    }
    return multiply_rows(rotation.view(), transpose(projection.view()).view(), context);
  }
};

}  // namespace

std::unique_ptr<Transform> make_itq(const PartSetup& setup) { return std::make_unique<Itq>(setup); }

}  // namespace nearfield
