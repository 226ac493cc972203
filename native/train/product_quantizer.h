#pragma once

#include <cstdint>
#include <cstring>
#include <vector>

#include "base/context.h"
#include "base/serial.h"
#include "kernels/kernels.h"
#include "math/matrix.h"
#include "train/assigner.h"

namespace nearfield {

// One k-means codebook for each run of consecutive dimensions. The runs differ in length by at most
// one, so any dimension works; with more subspaces than dimensions some are empty.
class ProductQuantizer {
 public:
  ProductQuantizer(size_t dimension, size_t subspaces, size_t codewords);

  size_t subspaces() const { return starts_.size() - 1; }
  size_t codewords() const { return words_.rows(); }
  size_t start_of(size_t subspace) const { return starts_[subspace]; }
  // Row z is codeword z of every subspace, side by side.
  MatrixView words() const { return words_.view(); }
  Codebooks codebooks() const {
    return {columns_.row(0), starts_.data(), subspaces(), codewords()};
  }

  void train(MatrixView rows, uint64_t seed, const Context& context);
  // Continues training from the present codebooks.
  void improve(MatrixView rows, int iterations, const Context& context);

  // Writes [row][subspace] codeword numbers, of which there are at most 256.
  void encode(MatrixView rows, uint8_t* indexes) const;
  // Writes what the rows' nearest codewords make of them.
  void reconstruct(MatrixView rows, float* out) const;
  // `index_of(subspace)` gives each codeword number.
  template <typename IndexOf>
  void decode(const IndexOf& index_of, float* out) const {
    const float* words = words_.row(0);
    const size_t dimension = words_.columns();
    if (!copies_fours_) {
      for (size_t i = 0; i < dimension; ++i) {
        out[i] = words[index_of(subspace_of_[i]) * dimension + i];
      }
      return;
    }
    for (size_t i = 0; i < dimension; i += 4) {
      std::memcpy(out + i, words + index_of(subspace_of_[i]) * dimension + i, 4 * sizeof(float));
    }
  }

  void save(ByteWriter& writer) const { writer.put_array(words_.values()); }
  void load(ByteReader& reader);

 private:
  MatrixView subspace_view(MatrixView matrix, size_t subspace) const {
    return matrix.column_slice(starts_[subspace], starts_[subspace + 1]);
  }
  template <typename Cluster>
  void fit(MatrixView rows, const Context& context, const Cluster& cluster);
  void derive();

  std::vector<uint32_t> starts_;
  std::vector<uint32_t> subspace_of_;
  // Whether every subspace is a multiple of four dimensions.
  bool copies_fours_;
  Matrix words_;
  Matrix columns_;
  std::vector<Assigner> assigners_;
};

}  // namespace nearfield
