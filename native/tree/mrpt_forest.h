// The sparse random-projection trees of one segment. docs/storage.md has their sections.
#pragma once

#include <span>
#include <vector>

#include "tree/tree.h"

namespace nearfield {

struct ForestShape {
  size_t trees;
  size_t leaf_rows;
  size_t dimension;
  // The chance that a direction uses a coordinate.
  double density;
};

struct DirectionEntry {
  uint32_t coordinate;
  float weight;
};

// Sparse vectors. Direction i has the entries from `starts[i]` up to `starts[i + 1]`.
struct Directions {
  std::span<const uint32_t> starts;
  std::span<const DirectionEntry> entries;

  size_t size() const { return starts.size() - 1; }
};

// Projects a few points side by side. A product comes out the same whatever points it is beside, so
// a stored row that comes back as a query stays on its side of every threshold.
class Projector {
 public:
  static constexpr size_t kLanes = 16;

  // For up to `most_points` at a time, each less `origin`.
  Projector(std::span<const float> origin, size_t most_points);

  size_t lanes() const { return lanes_; }
  void set(size_t lane, const float* point);
  // Writes the lanes of direction i at `out + i * stride`.
  void project(const Directions& directions, float* out, size_t stride) const;

 private:
  std::span<const float> origin_;
  size_t lanes_;
  // [coordinate][lane]
  Buffer<float> points_;
};

// A view of a segment's sections.
struct Forest {
  // Checks their sizes.
  Forest(const ForestShape& shape, const Segment& segment);
  // Checks what they use as indexes.
  void check() const;

  // The rows of a segment this small are numbered in 16 bits.
  static bool has_short_rows(size_t rows) { return rows <= size_t{1} << 16; }

  size_t trees;
  size_t rows;
  size_t depth;
  std::span<const float> origin;
  // [tree][level]
  Directions directions;
  // [tree][node]
  std::span<const float> thresholds;
  // [tree][rows, leaf after leaf]. One of the two is empty.
  std::span<const uint16_t> short_leaves;
  std::span<const uint32_t> leaves;
};

// Puts the rows in the order of the first tree's leaves, so that those of any leaf lie fairly
// close.
BuiltTree grow_forest(const ForestShape& shape, const TreeSource& source, const Context& context);

}  // namespace nearfield
