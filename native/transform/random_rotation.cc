#include "transform/random_rotation.h"

#include "math/orthogonal.h"

namespace nearfield {
namespace {

class RandomRotation final : public LinearTransform {
 public:
  explicit RandomRotation(const PartSetup& setup)
      : LinearTransform(setup.dimension,
                        setup.numbers.empty() ? setup.dimension : setup.numbers[0]) {
    require_no_wider("RR", output_dimension(), setup.dimension);
  }

 private:
  Matrix fit(MatrixView rows, uint64_t seed, const Context& context) const override {
    Random random(seed);
    return random_orthonormal(output_dimension(), rows.columns, random, context);
  }
};

}  // namespace

std::unique_ptr<Transform> make_random_rotation(const PartSetup& setup) {
  return std::make_unique<RandomRotation>(setup);
}

}  // namespace nearfield
