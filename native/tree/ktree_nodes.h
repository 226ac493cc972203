// The KTree of one segment. docs/storage.md has its sections.
//
// A band is a set of coordinates. The root has one that holds them all, and each split moves half
// of one band into a new one, for both children. A node bounds the means that its rows have in each
// band, and so their distance from a query.
#pragma once

#include <algorithm>
#include <array>
#include <span>

#include "tree/kernel_split.h"
#include "tree/low_frequencies.h"
#include "tree/tree.h"

namespace nearfield {

struct KTreeShape {
  size_t leaf_rows;
  size_t dimension;
  SplitMethod method;
  // Whether each row has a summary, by which it can be passed over unread.
  bool has_summaries;
  LowFrequencies frequencies;
};

constexpr size_t kMostBands = 16;
constexpr size_t bands_at(size_t level, size_t dimension) {
  return std::min({level + 1, kMostBands, dimension});
}

// The sums of a point's coordinates, less the origin's, in each band.
using BandSums = std::array<double, kMostBands>;

struct BandBox {
  // Rounded outwards.
  std::array<float, kMostBands> lowest_means;
  std::array<float, kMostBands> highest_means;
};

// Its parts of the three arrays start where those of the node before it end.
struct KTreeSplit {
  uint32_t coordinates_end;
  uint32_t terms_end;
  uint32_t moved_end;
  // The band that the moved coordinates leave.
  uint32_t band;
  float threshold;
};

// A view of a segment's sections.
struct KTreeNodes {
  static constexpr const char* kOriginSection = "ktree_origin";
  static constexpr const char* kBoxesSection = "ktree_boxes";
  static constexpr const char* kSplitsSection = "ktree_splits";
  static constexpr const char* kCoordinatesSection = "ktree_coordinates";
  static constexpr const char* kTermsSection = "ktree_terms";
  static constexpr const char* kMovedSection = "ktree_moved";
  static constexpr const char* kSummariesSection = "ktree_summaries";

  // Checks their sizes.
  KTreeNodes(const KTreeShape& shape, const Segment& segment);
  // Checks what they use as indexes.
  void check() const;

  std::span<const ScaledCoordinate> coordinates_of(size_t node) const {
    return part_of(coordinates, &KTreeSplit::coordinates_end, node);
  }
  std::span<const SplitTerm> terms_of(size_t node) const {
    return part_of(terms, &KTreeSplit::terms_end, node);
  }
  // Empty once there are all the bands that there can be.
  std::span<const uint16_t> moved_of(size_t node) const {
    return part_of(moved, &KTreeSplit::moved_end, node);
  }

  size_t depth;
  std::span<const float> origin;
  // Of every node.
  std::span<const BandBox> boxes;
  // Of those that are not leaves.
  std::span<const KTreeSplit> splits;
  std::span<const ScaledCoordinate> coordinates;
  std::span<const SplitTerm> terms;
  std::span<const uint16_t> moved;
  // Of every row, or empty.
  std::span<const LowFrequencies::Summary> summaries;

 private:
  template <typename T>
  std::span<const T> part_of(std::span<const T> all, uint32_t KTreeSplit::* end,
                             size_t node) const {
    return all.first(splits[node].*end).subspan(node > 0 ? splits[node - 1].*end : 0);
  }
};

// Those of the root's one band.
BandSums root_sums(const float* point, std::span<const float> origin);
void move_to_band(std::span<const uint16_t> moved, size_t from, size_t to, const float* point,
                  std::span<const float> origin, BandSums& sums);

// Puts the rows in the order of the leaves.
BuiltTree build_ktree(const KTreeShape& shape, const TreeSource& source, const Context& context);

}  // namespace nearfield
