#include "math/minimize.h"

#include <cmath>

namespace nearfield {
namespace {

constexpr double kGoldenShare = 0.381966011250105;
constexpr int kMostSteps = 100;

// From `best` to the vertex of the parabola through all three. Not finite if they lie on a line.
double step_to_vertex(Evaluation best, Evaluation second, Evaluation third) {
  const double to_second = best.place - second.place;
  const double to_third = best.place - third.place;
  const double r = to_second * (best.value - third.value);
  const double q = to_third * (best.value - second.value);
  return (to_third * q - to_second * r) / (2 * (r - q));
}

}  // namespace

Evaluation minimize(const std::function<double(double)>& function, double low, double high,
                    Evaluation start, double tolerance) {
  const double least_step = tolerance / 2;
  Evaluation best = start;
  Evaluation second = start;
  Evaluation third = start;
  double step = 0;
  double step_before = 0;
  for (int count = 0; count < kMostSteps; ++count) {
    if (best.place - low <= tolerance && high - best.place <= tolerance) break;
    const double wider_side = (2 * best.place < low + high ? high : low) - best.place;
    const double jump = step_to_vertex(best, second, third);
    // A parabola is trusted while it stays inside and its steps keep halving.
    const bool jumps = std::fabs(jump) < std::fabs(step_before) / 2 &&
                       best.place + jump > low + least_step &&
                       best.place + jump < high - least_step;
    step_before = jumps ? step : wider_side;
    step = jumps ? jump : kGoldenShare * wider_side;
    if (std::fabs(step) < least_step) step = std::copysign(least_step, wider_side);

    const Evaluation next = {best.place + step, function(best.place + step)};
    if (next.value < best.value) {
      (step > 0 ? low : high) = best.place;
      third = second;
      second = best;
      best = next;
      continue;
    }
    (step > 0 ? high : low) = next.place;
    if (next.value <= second.value || second.place == best.place) {
      third = second;
      second = next;
    } else if (next.value <= third.value || third.place == best.place ||
               third.place == second.place) {
      third = next;
    }
  }
  return best;
}

}  // namespace nearfield
