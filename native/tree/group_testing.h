#pragma once

#include <memory>

#include "tree/pools.h"
#include "tree/tree.h"

namespace nearfield {

// The number in a name is the rows of a leaf.
// `GroupTest`: sum pools, or max and min pools in a segment that has a negative value.
std::unique_ptr<Tree> make_group_test(const PartSetup& setup);
// `GroupTest_Sum`: the same, but it refuses new rows that have one.
std::unique_ptr<Tree> make_sum_group_test(const PartSetup& setup);
// `GroupTest_Max`: max pools, and min pools too in a segment that has one.
std::unique_ptr<Tree> make_max_group_test(const PartSetup& setup);

// Throws `RowError` for the first row that sum pools cannot bound.
void refuse_negatives(const Rows& rows);

// What they store in a segment.
struct StoredPools {
  explicit StoredPools(const Segment& segment);

  PoolShape shape;
  float longest;
  Bytes pools;
};

}  // namespace nearfield
