#pragma once

#include <functional>

namespace nearfield {

struct Evaluation {
  double place;
  double value;
};

// Brent's method: a local minimum between `low` and `high`, to within `tolerance` of its place.
// `start` lies between them, and the result is never worse.
Evaluation minimize(const std::function<double(double)>& function, double low, double high,
                    Evaluation start, double tolerance);

}  // namespace nearfield
