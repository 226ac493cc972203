#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/context.h"
#include "math/products.h"

namespace nearfield {

struct Clustering {
  Matrix centroids;
  // How many points each centroid is the mean of. None is zero.
  std::vector<uint32_t> sizes;
};

// Shares `count` centroids among groups by their sizes, at least one to each that has points.
std::vector<size_t> share_out(std::span<const size_t> sizes, size_t count);
Clustering join_clusterings(std::span<const Clustering> parts, size_t dimension);

// Lloyd's iterations from the given centroids. One that loses all its points takes over part of
// the cluster with the largest error; if every cluster is already a single point, it is dropped.
Clustering improve_centroids(MatrixView points, Matrix centroids, Precision precision,
                             int iterations, const Context& context);

// At most `count` centroids of at least one point: fewer when the points have fewer distinct
// values. From 512 centroids on it clusters in two levels, which costs about sqrt(count) per point.
Clustering kmeans(MatrixView points, size_t count, uint64_t seed, const Context& context);

}  // namespace nearfield
