#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "device/device.h"
#include "index/tile_search.h"

namespace nearfield {

// How a search's segments are divided between a GPU and the CPU.
struct DeviceShare {
  Device& device;
  DeviceParts parts;
  // Of the kind that `parts` describe, or else flat.
  std::shared_ptr<cuda::Index> index;
  std::vector<cuda::Shown> shown;
  // The members that are shown, and the rest.
  std::vector<const Member*> taken;
  std::vector<const Member*> left_over;

  bool rounds_queries() const { return parts.row_planes > 0; }
};

// A GPU gives a query this many rows more than its shortlist holds, so that rows which tie with the
// last, or differ from it by rounding, can be ranked as the CPU ranks them.
constexpr size_t kSpareDeviceRows = 32;
// The most lists that it is given for one query.
constexpr size_t kMostDeviceLists = size_t{1} << 16;

// Copies to the GPU what is not yet there. Nothing if the CPU is to do the whole search.
std::optional<DeviceShare> share_with_device(const TilePlan& plan, const Context& context);

// The sections that a GPU can scan.
cuda::SegmentView view_for_device(const Segment& segment);

}  // namespace nearfield
