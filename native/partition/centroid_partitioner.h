#pragma once

#include <optional>

#include "partition/centroid_table.h"
#include "partition/partitioner.h"

namespace nearfield {

// The Voronoi cells of k-means centroids. Its kinds differ in how they find the nearest ones, and
// any of them can be the first level of a `Subdivided` partitioner.
class CentroidPartitioner : public Partitioner {
 public:
  size_t least_rows() const final { return wanted_cells_; }
  size_t useful_rows() const final { return std::max<size_t>(64 * wanted_cells_, 32768); }
  size_t wanted_centroids() const final { return wanted_cells_; }
  void adopt(Clustering centroids) final { adopted_ = std::move(centroids); }

  size_t cell_count() const final { return centroids_.node_count(); }
  std::span<const uint32_t> weights() const final { return sizes_; }
  const float* anchor(size_t list, uint8_t /*lambda*/, float* scratch) const final {
    return centroids_.get(list, scratch);
  }
  std::unique_ptr<Guide> guide() const final;

  Metric metric() const { return metric_; }
  const CentroidTable& centroids() const { return centroids_; }
  // Replaces `cells` with one query's, the best first. Returns how many centroids it measured.
  virtual size_t choose(const float* query, const SearchParams& params,
                        std::vector<uint32_t>& cells) const = 0;
  // [cell][count]: each centroid's nearest others by L2, in no order. Where they are too few, it
  // stands in for the rest itself.
  virtual Buffer<uint32_t> find_neighbours(size_t count, const Context& context) const = 0;

 protected:
  // The first of the setup's numbers is that of the cells. `name` is for messages.
  CentroidPartitioner(const PartSetup& setup, const char* name);

  size_t dimension() const { return dimension_; }
  // The adopted centroids or new ones, in spatial order. They are to go to `set_centroids`.
  Matrix cluster(MatrixView rows, uint64_t seed, const Context& context);
  void set_centroids(CentroidTable centroids) { centroids_ = std::move(centroids); }
  void save_centroids(ByteWriter& writer) const;
  void load_centroids(ByteReader& reader);
  // Writes `count` neighbours of `cell`, from candidates that may include it.
  static void keep_others(uint32_t cell, std::span<const uint32_t> candidates, size_t count,
                          uint32_t* neighbours);

 private:
  size_t wanted_cells_;
  size_t dimension_;
  Metric metric_;
  std::optional<Clustering> adopted_;

  CentroidTable centroids_;
  std::vector<uint32_t> sizes_;
};

}  // namespace nearfield
