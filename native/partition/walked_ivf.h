#pragma once

#include "graph/beam.h"
#include "partition/centroid_meter.h"
#include "partition/centroid_partitioner.h"

namespace nearfield {

// Cells whose centroids are found by walking a graph of them.
class WalkedIvf : public CentroidPartitioner {
 public:
  size_t choose(const float* query, const SearchParams& params,
                std::vector<uint32_t>& cells) const final;
  Buffer<uint32_t> find_neighbours(size_t count, const Context& context) const final;

 protected:
  using CentroidPartitioner::CentroidPartitioner;

  static constexpr auto kRough = CentroidMeter::Accuracy::rough;

  struct Target {
    const float* point;
    Metric metric;
    // Aimed at that point.
    CentroidMeter& meter;
    size_t count;
  };
  // Leaves the nearest cells in `beam`. It may leave too few, as when measuring all is quicker.
  virtual void walk(const Target& target, const SearchParams& params, Beam& beam) const = 0;
  void find_nearest(const Target& target, const SearchParams& params,
                    std::vector<uint32_t>& cells) const;
};

}  // namespace nearfield
