// SNN's clustering. In order along the principal axis, a row joins the group of the first start
// within the radius, or else is a start. Groups whose starts are near each other form a cluster.
#pragma once

#include <cstdint>
#include <vector>

#include "base/context.h"
#include "base/types.h"

namespace nearfield {

constexpr int32_t kOutlier = -1;

struct ClusterRules {
  // `l2` or `cosine`.
  Metric metric = Metric::l2;
  // A distance or, if relative, a length in units of the rows' median length from their mean.
  double radius = 0;
  bool is_relative = false;
  // Starts join when they are within this many radii, as lengths.
  double scale = 1.5;
  // The rows of a smaller cluster are outliers.
  size_t least_size = 1;
  // Whether each group of those takes the label of the nearest start that is not one.
  bool reassigns = false;
};

struct Clusters {
  // As a distance.
  double radius = 0;
  // The row that starts each group, in order of key.
  std::vector<uint32_t> starts;
  // For each row. Clusters are numbered in order of their first rows.
  std::vector<uint32_t> groups;
  std::vector<int32_t> labels;
  size_t count = 0;
  // For each point, the label of the nearest start that is no outlier.
  std::vector<int32_t> point_labels;
};

// Takes about 64 bytes for each row. The time is that of a radius search for each row among the
// starts, so it grows with the square of the rows when most of them are starts.
Clusters cluster_by_radius(const Rows& rows, const Rows& points, const ClusterRules& rules,
                           const Context& context);

}  // namespace nearfield
