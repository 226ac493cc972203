#pragma once

#include <vector>

#include "index/device_share.h"

namespace nearfield {

struct DeviceTile {
  // In the request.
  size_t first_query;
  const Queries& queries;
  // In the space of the partitioner and the codec.
  MatrixView coded;
  Rescorer& rescorer;
  Shortlists& shortlists;
};

// Fills the shortlists from the segments of `plan.on_device`, with the scores that the CPU gives.
// Returns the queries of the request, rising, that the CPU must search again.
std::vector<size_t> scan_on_device(const TilePlan& plan, const DeviceTile& tile);

}  // namespace nearfield
