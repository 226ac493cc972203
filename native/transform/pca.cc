#include "transform/pca.h"

#include <algorithm>

#include "math/orthogonal.h"

namespace nearfield {
namespace {

class Pca final : public LinearTransform {
 public:
  Pca(const PartSetup& setup, bool rotated)
      : LinearTransform(setup.dimension, setup.numbers[0]), rotated_(rotated) {
    require_no_wider(rotated ? "PCAR" : "PCA", output_dimension(), setup.dimension);
  }

  size_t least_rows() const override { return output_dimension(); }
  size_t useful_rows() const override { return std::max<size_t>(8192, 16 * output_dimension()); }

 private:
  Matrix fit(MatrixView rows, uint64_t seed, const Context& context) const override {
    Random random(seed);
    const size_t count = output_dimension();
    Matrix axes = principal_axes(rows, count, random, context).axes;
    if (!rotated_) return axes;
    return multiply_rows(random_orthonormal(count, count, random, context).view(),
                         transpose(axes.view()).view(), context);
  }

  bool rotated_;
};

}  // namespace

std::unique_ptr<Transform> make_pca(const PartSetup& setup) {
  return std::make_unique<Pca>(setup, false);
}

std::unique_ptr<Transform> make_rotated_pca(const PartSetup& setup) {
  return std::make_unique<Pca>(setup, true);
}

}  // namespace nearfield
