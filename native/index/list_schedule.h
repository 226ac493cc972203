#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "partition/partitioner.h"

namespace nearfield {

// A tile's probes turned around: for each cell, the queries that visit it.
//
// Every query's best cell comes first, so that its threshold is low before it meets the others.
// Within each of the two rounds the cells are in order, and a list is read once for all its
// queries.
class ListSchedule {
 public:
  ListSchedule(const Probes& probes, size_t cell_count);

  size_t size() const { return cells_.size(); }
  uint32_t cell(size_t step) const { return cells_[step]; }
  std::span<const uint32_t> queries(size_t step) const {
    return std::span(queries_).subspan(starts_[step], starts_[step + 1] - starts_[step]);
  }

 private:
  void fill_by_counting(const Probes& probes, size_t cell_count);
  void fill_by_sorting(const Probes& probes, size_t cell_count);

  std::vector<uint32_t> cells_;
  std::vector<uint32_t> starts_;
  std::vector<uint32_t> queries_;
};

}  // namespace nearfield
