// Group testing (Mittal, Shah and Rajwade). A pool is a range of rows, and one dot product bounds
// the similarity of them all. Pools are made of whole leaves, which are a fixed number of rows.
#pragma once

#include <cstdint>
#include <limits>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "math/matrix.h"

namespace nearfield {

// The numbers are stored in segments.
enum class PoolKind : uint8_t {
  // Float64 sums of all the rows before each leaf, and of all. No row has a negative value.
  sums = 0,
  // Float32 maxima for each inner node of a binary tree. No row has a negative value.
  maxima = 1,
  // Those, each followed by the node's minima.
  maxima_and_minima = 2,
};

struct PoolShape {
  PoolKind kind;
  size_t dimension;
  size_t leaf_rows;

  size_t pool_bytes() const { return (kind == PoolKind::maxima ? 4 : 8) * dimension; }
  size_t leaves_for(size_t rows) const { return ceil_div(rows, leaf_rows); }
  // For at least one row.
  size_t bytes_for(size_t rows) const {
    return pool_bytes() * (kind == PoolKind::sums ? leaves_for(rows) + 1 : leaves_for(rows) - 1);
  }
};

// An append changes the last sum, or the nodes above the last leaf, and nothing else.
class PoolBuilder {
 public:
  PoolBuilder(const PoolShape& shape, size_t expected_rows);

  void append(MatrixView rows);
  Bytes bytes() const;

 private:
  void add_to_sums(MatrixView rows);
  void add_to_nodes(MatrixView rows);

  PoolShape shape_;
  size_t rows_ = 0;
  std::vector<double> sums_;
  // Node i parts leaf i from leaf i + 1, so no node moves as the tree grows.
  std::vector<float> nodes_;
  std::vector<float> last_leaf_;
};

struct LeafRange {
  uint32_t begin;
  uint32_t end;
};

// When splitting is given up for a scan. All are counted in tests.
struct SplitBudget {
  // Of scanning a leaf that survives.
  double leaf_cost = 0;
  // It may spend `allowance`, and `per_leaf` for each leaf that it has settled.
  double per_leaf = 0;
  double allowance = std::numeric_limits<double>::infinity();
};

// Adaptive binary splitting, for one query at a time.
class PoolTester {
 public:
  // `pools` has `shape.bytes_for(rows)` bytes, and no row is longer than `longest`.
  PoolTester(const PoolShape& shape, Bytes pools, size_t rows, float longest);

  void aim_at(const float* query);
  // Finds the leaves that may have a row whose dot product with the query, as the distance kernels
  // round it, is at least `least`. False if the budget ran out. For maxima, the range starts at a
  // multiple of a power of two, and has that many leaves or ends with the last.
  bool split(LeafRange range, double least, const SplitBudget& budget = {});

  // Of the last split, rising.
  std::span<const uint32_t> leaves() const { return leaves_; }
  size_t tests() const { return tests_; }

 private:
  struct Pending {
    LeafRange range;
    // With sums, the query's products with those at both ends.
    double low = 0;
    double high = 0;
  };
  double test_sum(size_t leaf);
  void split_sum(const Pending& pool, double least);
  void split_node(LeafRange range, double least);

  PoolShape shape_;
  Bytes pools_;
  size_t rows_;
  float longest_;
  // The query's positive part and, for minima, then its negative part.
  std::vector<float> weights_;
  std::vector<double> wide_weights_;
  double slack_ = 0;
  std::vector<Pending> stack_;
  std::vector<uint32_t> leaves_;
  size_t tests_ = 0;
};

}  // namespace nearfield
