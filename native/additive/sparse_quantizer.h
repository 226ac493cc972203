#pragma once

#include <cstdint>
#include <vector>

#include "additive/dictionary.h"
#include "base/serial.h"

namespace nearfield {

struct SparseShape {
  size_t dimension;
  size_t subspaces;
  size_t sparsity;
  // 4 for a float, or 1 for a signed number of steps.
  size_t weight_bytes;

  // For each atom of each subspace, its index and then its weight.
  size_t code_bytes() const { return subspaces * sparsity * (1 + weight_bytes); }
};

// One dictionary for each run of consecutive dimensions. The runs differ in length by at most one,
// and are no more than the dimensions: the rest of a code is zeros.
class SparseQuantizer {
 public:
  explicit SparseQuantizer(const SparseShape& shape);

  const SparseShape& shape() const { return shape_; }

  void train(MatrixView rows, uint64_t seed, const Context& context);
  void save(ByteWriter& writer) const;
  void load(ByteReader& reader);

  void encode(MatrixView rows, uint8_t* codes) const;
  void decode(const uint8_t* code, float* out) const;
  // What a row's atoms make of it, with weights that are not rounded.
  void project(const float* row, float* out) const;

  // Writes [subspace][atom] products with a stored weight of 1. Returns a bound on the magnitudes
  // in `sum_products`, for rows like those that it was trained on.
  float multiply(const float* query, float* products) const;
  float sum_products(const float* products, const uint8_t* code) const;

 private:
  struct Subspace {
    size_t begin;
    Dictionary dictionary;
    PackedRows packed;
    // The largest magnitude of a weight in training.
    float range;

    size_t width() const { return dictionary.atoms().columns; }
  };

  size_t run_count() const { return std::min(shape_.subspaces, shape_.dimension); }
  size_t start_of(size_t run) const { return run * shape_.dimension / run_count(); }
  void add_run(Matrix atoms, float range);
  // What a stored weight of 1 stands for.
  float unit_of(const Subspace& run) const {
    return shape_.weight_bytes == 1 ? run.range / 127 : 1;
  }
  float stored_weight(const uint8_t* place) const;

  SparseShape shape_;
  std::vector<Subspace> runs_;
};

}  // namespace nearfield
