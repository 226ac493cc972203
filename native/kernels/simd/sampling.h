// All rows take a step together, and those that fail are squeezed out before the next. So no branch
// depends on one row, and the rows' cache misses overlap. Needs `four_sums` beside the lanes.
#pragma once

#include "kernels/sampling.h"
#include "kernels/simd/common.h"

namespace nearfield {
namespace {

// A few rows would wait for memory at every step. So the steps to come are fetched early: this many
// among all the rows that are left, and no more than `kMostStepsAhead` of each.
constexpr size_t kStepsInFlight = 32;
constexpr size_t kMostStepsAhead = 4;

struct StepValues {
  Floats low;
  Floats high;
};

NEARFIELD_INLINE StepValues load_step(const float* from) { return {load(from), load(from + 16)}; }

NEARFIELD_INLINE StepValues load_step(const float* from, size_t width) {
  if (width <= 16) return {load_as_floats<ElementType::float32>(from, width), splat(0.0F)};
  return {load(from), load_as_floats<ElementType::float32>(from + 16, width - 16)};
}

// Adds a step to the sums of the `count` rows that are left. It is at `offset` from their `starts`.
// `width` is absent, or that of a short last step.
template <typename... Width>
NEARFIELD_INLINE void add_step(const float* query, const float* const* starts, size_t offset,
                               size_t count, const Trial& trial, Width... width) {
  uint32_t* left = trial.passed;
  float* sums = trial.sums;
  const StepValues wanted = load_step(query, width...);
  const auto squares = [&](size_t i) {
    const StepValues found = load_step(starts[left[i]] + offset, width...);
    const Floats low = subtract(wanted.low, found.low);
    const Floats high = subtract(wanted.high, found.high);
    return multiply_add(high, high, multiply(low, low));
  };
  left[count] = left[count + 1] = left[count + 2] = left[count - 1];
  for (size_t i = 0; i < count; i += 4) {
    const __m128 four = four_sums(squares(i), squares(i + 1), squares(i + 2), squares(i + 3));
    _mm_storeu_ps(sums + i, _mm_add_ps(_mm_loadu_ps(sums + i), four));
  }
}

// Returns how many rows are left. `scale` turns a sum into an estimate.
NEARFIELD_INLINE size_t drop_failed(size_t count, float ratio, float scale, const Trial trial) {
  size_t kept = 0;
  for (size_t i = 0; i < count; i += 16) {
    const Floats sums = load(trial.sums + i);
    const Floats limits = load(trial.limits + i);
    const Ints numbers = load_ints(trial.passed + i);
    const uint32_t present = first_lanes(lesser<size_t>(count - i, 16));
    const uint32_t holding = at_most(sums, multiply(limits, splat(ratio))) & present;
    if (trial.estimates != nullptr) {
      for (uint32_t failed = present & ~holding; failed != 0; failed &= failed - 1) {
        const size_t at = i + __builtin_ctz(failed);
        trial.estimates[trial.passed[at]] = trial.sums[at] * scale;
      }
    }
    store_chosen(holding, sums, numbers, trial.sums + kept, trial.passed + kept);
    store_chosen(holding, limits, numbers, trial.limits + kept, trial.passed + kept);
    kept += count_lanes(holding);
  }
  return kept;
}

NEARFIELD_INLINE void fetch_step(const float* const* starts, size_t offset, size_t count,
                                 const Trial& trial) {
  for (size_t i = 0; i < count; ++i) {
    __builtin_prefetch(starts[trial.passed[i]] + offset);
    __builtin_prefetch(starts[trial.passed[i]] + offset + 16);
  }
}

[[gnu::flatten]] inline size_t compare_sampled(const float* query, const SampledRows& rows,
                                               const float* ratios, Trial& trial) {
  for (size_t i = 0; i < rows.count; i += 16) {
    store(trial.sums + i, splat(0.0F));
    store(trial.passed + i, add(lane_numbers(), splat(static_cast<int32_t>(i))));
  }
  size_t count = drop_failed(rows.count, 1, 0, {trial.limits, trial.passed, trial.sums});
  const size_t whole_steps = rows.dimension / kStepFloats;
  size_t unfetched = 2;
  for (size_t step = 0; step * kStepFloats < rows.dimension && count > 0; ++step) {
    const size_t ahead = step > 0 ? lesser(kStepsInFlight / count, kMostStepsAhead) : 0;
    for (; unfetched <= step + ahead && unfetched < whole_steps; ++unfetched) {
      if (unfetched > step) fetch_step(rows.tails, (unfetched - 1) * kStepFloats, count, trial);
    }
    const size_t first = step * kStepFloats;
    const size_t width = lesser(rows.dimension - first, kStepFloats);
    const float* const* starts = step == 0 ? rows.heads : rows.tails;
    const size_t offset = step == 0 ? 0 : first - kStepFloats;
    if (step < whole_steps) {
      add_step(query + first, starts, offset, count, trial);
    } else {
      add_step(query + first, starts, offset, count, trial, width);
    }
    trial.dimensions_read += count * width;
    const float scale = static_cast<float>(rows.dimension) / static_cast<float>(first + width);
    count = drop_failed(count, ratios[step], scale, trial);
  }
  return count;
}

}  // namespace
}  // namespace nearfield
