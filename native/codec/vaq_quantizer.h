#pragma once

#include <span>
#include <vector>

#include "base/serial.h"
#include "kernels/vaq.h"
#include "train/assigner.h"

namespace nearfield {

struct VaqShape {
  static constexpr size_t kMostBitsEach = 13;
  enum class Widths : uint8_t { equal, clustered };
  enum class Allocator : uint8_t { greedy, program, uniform };

  size_t dimension;
  // Of a code: from 1 to `kMostBitsEach` for each subspace.
  size_t bits;
  // Any beyond the dimension are left out, and their bits may stay unspent.
  size_t subspaces;
  Widths widths = Widths::equal;
  Allocator allocator = Allocator::greedy;

  size_t code_bytes() const { return ceil_div(bits, 8); }
};

// Product quantization on principal axes, with more bits for the subspaces that have more variance.
// A code is the subspaces' indexes, packed from the lowest bit of its first byte on.
class VaqQuantizer {
 public:
  explicit VaqQuantizer(const VaqShape& shape) : shape_(shape) {}

  void train(MatrixView rows, uint64_t seed, const Context& context);
  void save(ByteWriter& writer) const;
  void load(ByteReader& reader);

  std::span<const VaqField> fields() const { return fields_; }
  // How many coordinates the first few subspaces have.
  size_t width_of_first(size_t subspaces) const {
    return starts_[std::min(subspaces, fields_.size())];
  }

  // No decoded row is longer.
  float longest() const { return longest_; }

  // To the principal axes, in the order of the subspaces, and back.
  Matrix project(MatrixView rows) const;
  void project_back(const float* projected, float* row) const;

  // Codes lie `stride` bytes apart.
  void encode(MatrixView projected, uint8_t* codes, size_t stride) const;
  void decode(const uint8_t* code, float* projected) const;

  size_t table_entries() const { return table_entries_; }
  // Writes entries that are not negative, so that a sum only grows. Returns what a row's score has
  // beside that sum.
  float make_table(const float* projected, Metric metric, float* table) const;

 private:
  void derive(std::span<const uint32_t> bits);

  VaqShape shape_;
  Matrix axes_;
  std::vector<uint32_t> starts_;
  // [subspace][codeword][coordinate]
  std::vector<Matrix> words_;

  std::vector<VaqField> fields_;
  size_t table_entries_ = 0;
  float longest_ = 0;
  PackedRows packed_axes_;
  PackedRows packed_inverse_;
  // [subspace][coordinate][codeword], with the codewords repeated up to at least 32.
  std::vector<Matrix> columns_;
  std::vector<Assigner> assigners_;
};

}  // namespace nearfield
