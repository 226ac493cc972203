#pragma once

#include <cstdint>

namespace nearfield {

// One row of a new segment, or of a copy: its cell, and where its columns come from.
struct Placement {
  uint32_t cell;
  uint32_t source;
  uint32_t row;
};

}  // namespace nearfield
