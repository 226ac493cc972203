// Sparse coding: a row is a weighted sum of a few atoms, which have unit length.
#pragma once

#include <array>
#include <cstdint>
#include <vector>

#include "base/context.h"
#include "math/products.h"

namespace nearfield {

constexpr size_t kMostSparsity = 4;

// Places that were not needed have atom 0 and weight 0.
struct SparseCode {
  std::array<uint8_t, kMostSparsity> atoms = {};
  std::array<float, kMostSparsity> weights = {};
};

class Dictionary {
 public:
  static constexpr size_t kAtoms = 256;

  // `atoms` has `kAtoms` rows.
  explicit Dictionary(Matrix atoms);

  MatrixView atoms() const { return atoms_.view(); }

  // Orthogonal matching pursuit: takes the atom most in line with what is left of a row, fits all
  // the weights so far again, and repeats. `rows` become what is left of them.
  std::vector<SparseCode> pursue(Matrix& rows, size_t sparsity) const;

 private:
  Matrix atoms_;
  // Each atom and then its negation, so that the lowest product has the largest magnitude.
  std::vector<Table> signed_atoms_;
};

// The directions of some vectors, repeated to fill a dictionary.
Matrix unit_atoms(MatrixView vectors);

// Mairal et al.'s online dictionary learning, from the directions of k-means centroids. Batches
// are coded by the pursuit that will encode, in place of their lasso.
Dictionary learn_dictionary(MatrixView rows, size_t sparsity, uint64_t seed,
                            const Context& context);

}  // namespace nearfield
