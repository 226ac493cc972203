#include "tree/pools.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "kernels/doubles.h"
#include "kernels/family.h"
#include "scan/ball_scanner.h"

namespace nearfield {
namespace {

// A box is its maxima and, if it has them, then its minima.
void widen_box(std::span<float> box, size_t dimension, const float* highs, const float* lows) {
  for (size_t i = 0; i < dimension; ++i) box[i] = std::max(box[i], highs[i]);
  for (size_t i = dimension; i < box.size(); ++i) box[i] = std::min(box[i], lows[i - dimension]);
}

}  // namespace

PoolBuilder::PoolBuilder(const PoolShape& shape, size_t expected_rows) : shape_(shape) {
  const size_t bytes = shape.bytes_for(std::max<size_t>(expected_rows, 1));
  if (shape.kind == PoolKind::sums) {
    sums_.reserve(bytes / sizeof(double));
    sums_.resize(shape.dimension);
  } else {
    nodes_.reserve(bytes / sizeof(float));
    last_leaf_.resize(shape.pool_bytes() / sizeof(float));
  }
}

void PoolBuilder::append(MatrixView rows) {
  while (rows.rows > 0) {
    const size_t count = std::min(rows.rows, shape_.leaf_rows - rows_ % shape_.leaf_rows);
    if (shape_.kind == PoolKind::sums) {
      add_to_sums(rows.slice(0, count));
    } else {
      add_to_nodes(rows.slice(0, count));
    }
    rows_ += count;
    rows = rows.slice(count, rows.rows);
  }
}

Bytes PoolBuilder::bytes() const {
  if (shape_.kind == PoolKind::sums) return {byte_pointer(sums_.data()), 8 * sums_.size()};
  return {byte_pointer(nodes_.data()), 4 * nodes_.size()};
}

// Here and in `add_to_nodes`, the rows are all of one leaf.
void PoolBuilder::add_to_sums(MatrixView rows) {
  const size_t dimension = shape_.dimension;
  if (rows_ % shape_.leaf_rows == 0) {
    sums_.resize(sums_.size() + dimension);
    std::copy_n(&sums_[sums_.size() - 2 * dimension], dimension, &sums_[sums_.size() - dimension]);
  }
  double* last = &sums_[sums_.size() - dimension];
  for (size_t row = 0; row < rows.rows; ++row) {
    for (size_t i = 0; i < dimension; ++i) last[i] += rows.row(row)[i];
  }
}

// The node before leaf s covers as many leaves on each side as the lowest bit of s is worth.
void PoolBuilder::add_to_nodes(MatrixView rows) {
  const size_t dimension = shape_.dimension;
  const size_t width = last_leaf_.size();
  const size_t leaf = rows_ / shape_.leaf_rows;
  const auto node_before = [&](size_t at) { return std::span(&nodes_[(at - 1) * width], width); };
  if (rows_ % shape_.leaf_rows == 0) {
    if (leaf > 0) {
      nodes_.resize(leaf * width);
      const size_t half = (size_t{1} << std::countr_zero(leaf)) / 2;
      const std::span<float> left = half > 0 ? node_before(leaf - half) : last_leaf_;
      std::ranges::copy(left, node_before(leaf).begin());
    }
    for (size_t start = 0; start < width; start += dimension) {
      std::copy_n(rows.row(0), dimension, &last_leaf_[start]);
    }
  }
  for (size_t row = 0; row < rows.rows; ++row) {
    widen_box(last_leaf_, dimension, rows.row(row), rows.row(row));
  }
  for (size_t at = leaf; at > 0; at &= at - 1) {
    widen_box(node_before(at), dimension, last_leaf_.data(), last_leaf_.data() + dimension);
  }
}

PoolTester::PoolTester(const PoolShape& shape, Bytes pools, size_t rows, float longest)
    : shape_(shape),
      pools_(pools),
      rows_(rows),
      longest_(longest),
      weights_((shape.kind == PoolKind::maxima_and_minima ? 2 : 1) * shape.dimension) {}

// Where no row is negative, the query's negative part can only lower a product, and is left out.
void PoolTester::aim_at(const float* query) {
  const size_t dimension = shape_.dimension;
  for (size_t i = 0; i < dimension; ++i) weights_[i] = std::max(query[i], 0.0F);
  for (size_t i = dimension; i < weights_.size(); ++i) {
    weights_[i] = std::min(query[i - dimension], 0.0F);
  }
  wide_weights_.assign(query, query + dimension);
  const double length =
      std::sqrt(family<DoubleKernels>().dot(wide_weights_.data(), wide_weights_.data(), dimension));
  // The rounding of a row's own product, and that of a node's, whose corner is no row.
  const double corner = shape_.kind == PoolKind::sums ? 0 : std::sqrt(dimension);
  slack_ = rounding_share(dimension) * length * longest_ * (1 + corner / 2) + 1e-36;
  std::copy_n(weights_.begin(), dimension, wide_weights_.begin());
}

bool PoolTester::split(LeafRange range, double least, const SplitBudget& budget) {
  leaves_.clear();
  tests_ = 0;
  least -= slack_;
  stack_ = {{range}};
  if (shape_.kind == PoolKind::sums) {
    Pending& all = stack_.back();
    all.low = range.begin > 0 ? test_sum(range.begin) : 0;
    all.high = test_sum(range.end);
    // Each addition to a sum, and each of its product's, rounds by 2^-53 of at most `high`.
    least -= static_cast<double>(rows_ + 2 * shape_.dimension) * 0x1p-52 * all.high;
  }
  while (!stack_.empty()) {
    const Pending pool = stack_.back();
    stack_.pop_back();
    const double spent =
        static_cast<double>(tests_) + budget.leaf_cost * static_cast<double>(leaves_.size());
    if (spent > budget.allowance + budget.per_leaf * (pool.range.begin - range.begin)) return false;
    if (shape_.kind == PoolKind::sums) {
      split_sum(pool, least);
    } else {
      split_node(pool.range, least);
    }
  }
  return true;
}

double PoolTester::test_sum(size_t leaf) {
  ++tests_;
  const auto* sum = reinterpret_cast<const double*>(&pools_[leaf * shape_.pool_bytes()]);
  return family<DoubleKernels>().dot(wide_weights_.data(), sum, shape_.dimension);
}

// One test serves both halves, each of which is a difference.
void PoolTester::split_sum(const Pending& pool, double least) {
  if (pool.high - pool.low < least) return;
  const auto [begin, end] = pool.range;
  if (end - begin == 1) return leaves_.push_back(begin);
  const uint32_t middle = begin + (end - begin) / 2;
  const double between = test_sum(middle);
  stack_.push_back({{middle, end}, between, pool.high});
  stack_.push_back({{begin, middle}, pool.low, between});
}

void PoolTester::split_node(LeafRange range, double least) {
  if (range.end - range.begin == 1) return leaves_.push_back(range.begin);
  const uint32_t middle = range.begin + std::bit_floor(range.end - range.begin - 1);
  const auto* box = reinterpret_cast<const float*>(&pools_[(middle - 1) * shape_.pool_bytes()]);
  ++tests_;
  if (dot(weights_.data(), box, weights_.size()) < least) return;
  stack_.push_back({{middle, range.end}});
  stack_.push_back({{range.begin, middle}});
}

}  // namespace nearfield
