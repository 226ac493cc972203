#pragma once

#include <cstdint>

namespace nearfield {

// One row of a new segment, or of a copy: its list, and where its columns come from.
struct Placement {
  uint32_t list;
  uint32_t source;
  uint32_t row;
};

}  // namespace nearfield
