#pragma once

#include <functional>
#include <memory>

#include "partition/centroid_partitioner.h"

namespace nearfield {

// Cells that are divided into lists by the edges from their centroid c to its nearest others s. No
// vector is stored for a list: its anchors lie on its edge, so a query's distance to any of them
// follows from three squared lengths,
//   |q - (1 - t)c - ts|^2  =  (1 - t)|q - c|^2  +  t|q - s|^2  -  t(1 - t)|s - c|^2
//
// It takes the parameters of its first level, and `keep_share`: the share of those cells' lists,
// the nearest, that a query scans.
class Subdivided : public Partitioner {
 public:
  size_t least_rows() const final { return first_->least_rows(); }
  size_t useful_rows() const final { return first_->useful_rows(); }
  size_t wanted_centroids() const final { return first_->wanted_centroids(); }
  void adopt(Clustering centroids) final { first_->adopt(std::move(centroids)); }
  void train(MatrixView rows, uint64_t seed, const Context& context) final;
  void save(ByteWriter& writer) const final;
  void load(ByteReader& reader) final;

  size_t cell_count() const final { return first_->cell_count(); }
  std::span<const uint32_t> weights() const final { return first_->weights(); }
  bool has_landmarks() const final { return first_->has_landmarks(); }
  void find_landmarks(MatrixView rows, uint32_t* landmarks) const final {
    first_->find_landmarks(rows, landmarks);
  }

  std::unique_ptr<Guide> guide() const final;
  std::vector<std::string> param_names() const final;
  std::vector<SearchParams> effort_ladder(MatrixView queries) const final;

 protected:
  // A point's squared distances in one cell, or for `ip` its negated dot products.
  struct Sighting {
    uint32_t cell;
    float to_centre;
    // These have one for each group.
    const float* to_neighbours;
    const float* squared_edges;
  };

  // `usual_share` is the `keep_share` that calibration uses.
  Subdivided(std::unique_ptr<CentroidPartitioner> first, size_t groups, double usual_share);

  size_t groups() const { return groups_; }
  Metric metric() const { return first_->metric(); }
  float squared_edge(size_t list) const { return squared_edges_[list]; }
  // The point at `share` of the way along a list's edge.
  const float* point_on_edge(size_t list, float share, float* scratch) const {
    first_->centroids().blend(list / groups_, neighbours_[list], share, scratch);
    return scratch;
  }
  // For a kind whose anchors the kernels know.
  void describe_edges(DeviceParts& parts) const;
  // Finds each row's cell, and calls `use(row, sighting)` in order.
  void sight_rows(MatrixView rows, const uint32_t* landmarks,
                  const std::function<void(size_t, const Sighting&)>& use) const;

 private:
  class ListGuide;

  // What places the anchors on the edges.
  virtual void train_anchors(MatrixView rows, const Context& context) = 0;
  virtual void save_anchors(ByteWriter& writer) const = 0;
  virtual void load_anchors(ByteReader& reader) = 0;
  // Writes the tour's scores for one cell, from place `first` on.
  virtual void score_lists(const Sighting& query, Tour& tour, size_t first) const = 0;

  std::span<const uint32_t> neighbours_of(size_t cell) const {
    return {&neighbours_[cell * groups_], groups_};
  }
  void prefetch_edges(size_t cell) const;

  std::unique_ptr<CentroidPartitioner> first_;
  size_t groups_;
  double usual_share_;
  // Both are [cell][group].
  Buffer<uint32_t> neighbours_;
  Buffer<float> squared_edges_;
};

}  // namespace nearfield
