#pragma once

#include "cuda/host/memory.h"
#include "cuda/kernels/jobs.h"

namespace nearfield::cuda {

// Refuses one whose sizes or neighbours would lead a kernel astray.
void check_quantizer(const Quantizer& quantizer);

// A checked `Quantizer` on one device.
struct DeviceModel {
  DeviceModel(int ordinal, const Quantizer& quantizer);

  DeviceArrays arrays;
  Cells cells;
  Codebook codebook;
};

}  // namespace nearfield::cuda
