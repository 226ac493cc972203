// The cells that give rows their order and their first neighbours.
#pragma once

#include <span>
#include <vector>

#include "descent/join_table.h"
#include "descent/sampling.h"
#include "math/products.h"

namespace nearfield::descent {

class Cells {
 public:
  static constexpr size_t kMostProbes = 16;

  // How many of all `rows` are trained on.
  static size_t sample_rows(size_t rows, size_t dimension);
  static Cells train(const Rows& sample, size_t rows, const TableShape& shape, uint64_t seed,
                     const Context& context);

  // Centroids are relative to `mean`, and in spatial order.
  Cells(Matrix centroids, std::vector<float> mean, Precision precision, const TableShape& shape);

  MatrixView centroids() const { return centroids_.view(); }
  std::span<const float> mean() const { return mean_; }
  Precision precision() const { return packed_.precision(); }
  size_t count() const { return centroids_.rows(); }

  // [row][probes], nearest first. `probes` is at most `count()`.
  Buffer<uint32_t> nearest(const Rows& rows, size_t probes, const Context& context) const;

 private:
  Matrix centroids_;
  std::vector<float> mean_;
  bool by_direction_;
  PackedRows packed_;
  Buffer<float> squares_;
};

// Positions run through the cells in order. A block is a range of them that holds more than k rows,
// if there are as many, and not too many: usually one cell. The start joins each block's rows with
// each other and with its visitors, the rows to which it is the next nearest.
class CellBlocks {
 public:
  CellBlocks(std::span<const uint32_t> cell_sizes, const TableShape& shape);

  // Each has one more element, the number of rows.
  std::span<const uint32_t> cell_starts() const { return cell_starts_; }
  std::span<const uint32_t> starts() const { return starts_; }
  size_t count() const { return starts_.size() - 1; }
  size_t block_of(uint32_t position) const;

  // The blocks, other than its own, that a row with these nearest cells visits.
  void visited(uint32_t position, std::span<const uint32_t> cells, const Draw& draw,
               std::vector<uint32_t>& blocks) const;
  // Keeps `visitors` to a sample of bounded size.
  void add_visitor(size_t block, uint32_t position, const Draw& draw,
                   std::vector<uint32_t>& visitors) const;
  void append_join(size_t block, std::span<uint32_t> visitors, const Draw& draw,
                   Joins& joins) const;

 private:
  size_t most_visitors_;
  std::vector<uint32_t> cell_starts_;
  std::vector<uint32_t> starts_;
  // For each cell, the block of its first position.
  std::vector<uint32_t> first_blocks_;
};

}  // namespace nearfield::descent
