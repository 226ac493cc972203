// Beside what kernels/simd/nvq_curves.h needs, the file that includes this defines:
//   at_least_of(a, b), at_most_of(a, b)   the greater and the lesser, or b if a is NaN
//   widen_bytes(bytes)                    a byte to a lane
//   pick(table, indexes)                  from 16 floats
#pragma once

#include "kernels/simd/nvq_curves.h"

namespace nearfield {
namespace {

template <typename Vector, typename Value>
NEARFIELD_INLINE Vector load_lanes(const Value* from) {
  Vector values;
  __builtin_memcpy(&values, from, sizeof values);
  return values;
}

NEARFIELD_INLINE void store_lanes(float* to, Reals values) {
  __builtin_memcpy(to, &values, sizeof values);
}

NEARFIELD_INLINE Wholes numbers_from(size_t first) {
  static constexpr int32_t kNumbers[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
  return load_lanes<Wholes>(kNumbers) + static_cast<int32_t>(first);
}

NEARFIELD_INLINE Wholes widen_nibbles(const uint8_t* bytes) {
  const Wholes lanes = numbers_from(0);
  Wholes words = Wholes{} + load_group(bytes);
  if constexpr (kLanes > 8) words = lanes < 8 ? words : Wholes{} + load_group(bytes + 4);
  return words >> (lanes & 7) * 4 & 15;
}

NEARFIELD_INLINE float top_of(size_t bits) { return static_cast<float>((1 << bits) - 1); }

template <typename Shape>
NEARFIELD_INLINE Reals level_of(const Shape& shape, Reals values, float top) {
  return (within(shape.forward(values), 0, 1) * top + kRounder) - kRounder;
}

template <typename Shape>
NEARFIELD_INLINE Reals value_of(const Shape& shape, Reals levels, float inverse_top) {
  return within(shape.inverse(levels * inverse_top), 0, 1);
}

// With a trial to a lane there are no sums across lanes, and no lanes are idle in a short vector.
// One value's way there and back is longer than the processor looks ahead, so it is cut in two.
template <typename Shape>
void trial_errors(const float* values, size_t count, size_t bits, const NvqTrials& trials,
                  float* out) {
  constexpr size_t kValuesAtOnce = 64;
  const float top = top_of(bits);
  const float inverse_top = 1 / top;
  for (size_t trial = 0; trial < NvqTrials::kCount; trial += kLanes) {
    const Shape shape(load_lanes<Reals>(trials.firsts + trial),
                      load_lanes<Reals>(trials.seconds + trial));
    Reals sums = {};
    for (size_t first = 0; first < count; first += kValuesAtOnce) {
      const size_t taken = lesser(kValuesAtOnce, count - first);
      Reals levels[kValuesAtOnce];
      for (size_t i = 0; i < taken; ++i) levels[i] = level_of(shape, all(values[first + i]), top);
      for (size_t i = 0; i < taken; ++i) {
        const Reals misses = value_of(shape, levels[i], inverse_top) - values[first + i];
        sums += misses * misses;
      }
    }
    store_lanes(out + trial, sums);
  }
}

template <typename Shape, typename Body>
NEARFIELD_INLINE void with_shape(const NvqCurve& curve, const Body& body) {
  if (curve.first == 0) return body(Straight());
  body(Shape(all(curve.first), all(curve.second)));
}

template <typename Shape>
[[gnu::flatten]] void find_levels(const float* values, size_t count, size_t bits,
                                  const NvqCurve& curve, float* levels) {
  with_shape<Shape>(curve, [&](const auto& shape) {
    for (size_t i = 0; i < count; i += kLanes) {
      store_lanes(levels + i, level_of(shape, load_lanes<Reals>(values + i), top_of(bits)));
    }
  });
}

// Calls `use(i, values)` with the decoded values from each i on, and anything after the last.
template <typename Shape, typename Use>
NEARFIELD_INLINE void for_decoded(NvqLevels levels, NvqCurve curve, const Use& use) {
  const float inverse_top = 1 / top_of(levels.bits);
  with_shape<Shape>(curve, [&](const auto& shape) {
    const auto decoded = [&](Wholes numbers) {
      const Reals shares = value_of(shape, to_reals(numbers), inverse_top);
      return at_most_of(curve.low + (curve.high - curve.low) * shares, all(curve.high));
    };
    if (levels.bits == 8) {
      for (size_t i = 0; i < levels.count; i += kLanes)
        use(i, decoded(widen_bytes(levels.bytes + i)));
      return;
    }
    float table[16];
    for (size_t i = 0; i < 16; i += kLanes) store_lanes(table + i, decoded(numbers_from(i)));
    for (size_t i = 0; i < levels.count; i += kLanes) {
      use(i, pick(table, widen_nibbles(levels.bytes + i / 2)));
    }
  });
}

template <typename Shape>
[[gnu::flatten]] void decode_levels(const NvqLevels& levels, const NvqCurve& curve, float* out) {
  for_decoded<Shape>(levels, curve,
                     [out](size_t i, Reals values) { store_lanes(out + i, values); });
}

template <typename Shape>
[[gnu::flatten]] float score_levels(const NvqLevels& levels, const NvqCurve& curve,
                                    const float* query, Metric metric) {
  Reals sums = {};
  for_decoded<Shape>(levels, curve, [&](size_t i, Reals values) {
    const auto asked = load_lanes<Reals>(query + i);
    const Reals parts =
        metric == Metric::l2 ? (asked - values) * (asked - values) : -asked * values;
    sums += numbers_from(i) < static_cast<int32_t>(levels.count) ? parts : Reals{};
  });
  float sum = 0;
  NEARFIELD_UNROLL
  for (size_t lane = 0; lane < kLanes; lane += 4) {
    sum += (sums[lane] + sums[lane + 1]) + (sums[lane + 2] + sums[lane + 3]);
  }
  return sum;
}

template <typename Shape>
constexpr NvqCurveKernels kCurveKernels = {trial_errors<Shape>, find_levels<Shape>,
                                           decode_levels<Shape>, score_levels<Shape>};

inline void install_curves(NvqKernels& table) {
  table = {{kCurveKernels<Sigmoid<TrueLogarithms>>, kCurveKernels<Sigmoid<StraightLogarithms>>,
            kCurveKernels<Kumaraswamy>}};
}

}  // namespace
}  // namespace nearfield
