// Typed ways into the row-major kernels.
#pragma once

#include <algorithm>
#include <cstring>

#include "base/buffer.h"
#include "base/types.h"
#include "kernels/kernels.h"

namespace nearfield {

inline DistanceKernel distance_kernel(Metric metric, ElementType type) {
  return kernels().distances[static_cast<size_t>(metric)][static_cast<size_t>(type)];
}

inline float distance(Metric metric, const float* query, const float* row, size_t dimension) {
  const uint8_t* bytes = byte_pointer(row);
  float result = 0;
  distance_kernel(metric, ElementType::float32)(query, dimension, &bytes, 1, &result);
  return result;
}

inline void widen(const Rows& rows, float* out) {
  kernels().widen[static_cast<size_t>(rows.type)](rows.data, rows.count * rows.dimension, out);
}

// The type that holds the values of all the items, which are not none: their own, or float32.
template <typename Items, typename TypeOf>
ElementType common_type(const Items& items, const TypeOf& type_of) {
  const ElementType first = type_of(items[0]);
  const auto is_first = [&](const auto& item) { return type_of(item) == first; };
  return std::ranges::all_of(items, is_first) ? first : ElementType::float32;
}

// `type` is the rows' own, or float32.
inline void copy_as(const Rows& rows, ElementType type, uint8_t* out) {
  if (rows.type == type) {
    std::memcpy(out, rows.data, rows.count * rows.row_bytes());
  } else {
    widen(rows, reinterpret_cast<float*>(out));
  }
}

}  // namespace nearfield
