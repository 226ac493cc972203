#include "transform/givens_opq.h"

#include <algorithm>

#include "train/rotation.h"
#include "train/rotation_learner.h"

namespace nearfield {
namespace {

class GivensOpq final : public LinearTransform {
 public:
  GivensOpq(const PartSetup& setup, PairChoice pairs)
      : LinearTransform(setup.dimension, setup.dimension),
        setup_{.dimension = setup.dimension,
               .subspaces = std::min(setup.numbers[0], setup.dimension),
               .pairs = pairs} {
    if (pairs == PairChoice::steepest && setup.dimension > kMostSteepestDimension) {
      fail(ErrorCode::invalid_argument, "the steepest pairs are found for at most ",
           kMostSteepestDimension, " dimensions, not ", setup.dimension, "; use GivensOPQ",
           setup.numbers[0]);
    }
  }

  size_t least_rows() const override { return setup_.codewords; }
  size_t useful_rows() const override { return 4 * kBatchRows; }
  bool serves_codec() const override { return true; }

 private:
  static constexpr size_t kBatchRows = 16384;

  // As many as take about as long as the rest of an update.
  size_t steps_for(size_t batch_rows) const {
    const size_t rows_per_step = setup_.pairs == PairChoice::steepest ? 32 * setup_.dimension : 128;
    return ceil_div(batch_rows, rows_per_step);
  }

  Matrix fit(MatrixView rows, uint64_t seed, const Context& context) const override {
    // The descent ends near where it starts, so it gets the better of the two starts that OPQ has.
    const Matrix start = learn_rotation(spread_sample(rows, kBatchRows).view(),
                                        {setup_.subspaces, setup_.codewords, 0}, seed, context)
                             .matrix;
    LearnerSetup setup = setup_;
    setup.seed = seed;
    RotationLearner learner(setup, {start.values().begin(), start.values().end()});
    Random random(seed);
    const int batches = setup.dimension <= 256 ? 48 : 16;
    for (int i = 0; i < batches; ++i) {
      const Matrix batch = pick_rows(rows, random.choose(kBatchRows, rows.rows));
      learner.update(batch.view(), {.steps = steps_for(batch.rows())}, context);
    }
    return learner.rotation().float_axes();
  }

  LearnerSetup setup_;
};

}  // namespace

std::unique_ptr<Transform> make_givens_opq(const PartSetup& setup) {
  return std::make_unique<GivensOpq>(setup, PairChoice::greedy);
}

std::unique_ptr<Transform> make_random_givens_opq(const PartSetup& setup) {
  return std::make_unique<GivensOpq>(setup, PairChoice::random);
}

std::unique_ptr<Transform> make_steepest_givens_opq(const PartSetup& setup) {
  return std::make_unique<GivensOpq>(setup, PairChoice::steepest);
}

}  // namespace nearfield
