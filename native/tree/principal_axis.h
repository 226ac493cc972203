#pragma once

#include <span>
#include <vector>

#include "base/context.h"
#include "graph/points.h"

namespace nearfield {

// A point's place along a line, and its distance from it. Two points are at least as far apart as
// their places are in this plane.
struct AxisPlace {
  float key;
  float offside;
};

// The line through the mean of some points, in the direction in which they vary most.
class PrincipalAxis {
 public:
  // The mean and then the direction. They must outlive it. Any direction keeps searches exact.
  explicit PrincipalAxis(std::span<const float> values);

  // Those values, for at least one point. The direction is that of a sample.
  static std::vector<float> fit(size_t count, size_t dimension, const PointSource& point,
                                const Context& context);

  AxisPlace place(const float* point) const;
  std::vector<AxisPlace> place_all(size_t count, const PointSource& point,
                                   const Context& context) const;

 private:
  size_t dimension_;
  const float* mean_;
  const float* direction_;
  double inverse_length_;
};

// The points' numbers by (key, number).
std::vector<uint32_t> order_by_key(std::span<const AxisPlace> places);

}  // namespace nearfield
