// A rotation and a product quantizer that learn together from batches of rows.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "train/givens.h"

namespace nearfield {

struct LearnerSetup {
  size_t dimension;
  size_t subspaces;
  size_t codewords = 256;
  PairChoice pairs = PairChoice::greedy;
  // Earlier batches count in an update for about this many rows in all. With 0 it is a round of
  // k-means on its batch alone.
  size_t memory_rows = 0;
  uint64_t seed = 0;
};

struct UpdateSetup {
  size_t steps = 5;
  // See `GivensRotation::descend`.
  double rate = 0;
};

// With R the rotation and m the mean of the first batch, a row x has the reconstruction z, the
// nearest codewords to (x - m) R, and comes out as m + z R^T.
class RotationLearner {
 public:
  // `axes` is the transpose of the R to start from.
  RotationLearner(const LearnerSetup& setup, std::vector<double> axes);

  const GivensRotation& rotation() const { return rotation_; }

  // Moves the codewords towards the rows, and then turns R to suit them. The first batch finds the
  // codewords by k-means. Returns the rows' mean squared error before the update.
  double update(MatrixView rows, const UpdateSetup& setup, const Context& context);
  // One step against any dL/dR.
  void step(std::span<const double> gradient, double rate, const Context& context);

  // The rest need a first update.
  Matrix quantize(MatrixView rows, const Context& context) const;
  // dL/dR for the rows' mean squared error. `upstream` is empty, or the derivative of a further
  // loss by what `quantize` gives; for that loss the quantizer is taken as the identity.
  std::vector<double> gradient(MatrixView rows, MatrixView upstream, const Context& context) const;

 private:
  struct Batch {
    Matrix centred;
    Matrix rotated;
    // [subspace][row].
    std::vector<uint32_t> nearest;
  };

  void start(MatrixView rows, const Context& context);
  Batch encode(MatrixView rows, const Context& context) const;
  Matrix reconstruct(const Batch& batch) const;
  void move_words(const Batch& batch, double kept_share);

  LearnerSetup setup_;
  GivensRotation rotation_;
  Random random_;
  std::vector<float> mean_;
  std::vector<size_t> starts_;
  // Row z is codeword z of every subspace, side by side.
  Matrix words_;
  // [subspace][codeword]: how many rows each is the mean of. Like the next two, they fade.
  std::vector<double> word_rows_;
  double seen_rows_ = 0;
  // See `FrozenDistortion`.
  std::vector<double> moments_;
};

}  // namespace nearfield
