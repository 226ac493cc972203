#pragma once

#include "base/random.h"
#include "cuda/emulation/controls.h"
#include "cuda/emulation/cuda_runtime.h"

namespace nearfield::emulation {

constexpr unsigned kMostThreads = 1024;
// What memory holds before it is written. As a float or as a count, it is absurdly large.
constexpr int kNoise = 0x7b;

// Runs the blocks one by one, in random order. It stops at a failure, which it puts in `record`.
void run_grid(const Grid& grid, const Machine& machine, Random& random, Record& record);

}  // namespace nearfield::emulation
