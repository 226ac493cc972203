// SNN's search: of rows in order of key, only a window around the query's key can be near it.
#pragma once

#include <span>

#include "scan/ball_scanner.h"
#include "tree/principal_axis.h"

namespace nearfield {

// The places of some rows, in order of key.
struct KeyedRows {
  std::span<const float> keys;
  const float* offsides;
  // Their numbers in the scanner's table. If null, they are all its rows in order.
  const uint32_t* numbers = nullptr;
  // If set, the table is its vectors, and hidden rows are left out.
  const Member* member = nullptr;
};

// How far from the query's place that of a row can be whose distance comes out at most `radius`.
// It allows for the rounding of distances and of places.
float reach_of(float radius, AxisPlace query, Metric metric, size_t dimension);

// Gives the scanner each query's window, from the query's key outwards, and follows the radii as
// they shrink. Queries whose windows overlap share the scan. Returns the rows that were given,
// summed over the queries.
size_t sweep_keys(const PrincipalAxis& axis, const KeyedRows& rows, BallScanner& scanner);

}  // namespace nearfield
