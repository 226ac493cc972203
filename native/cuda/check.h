#pragma once

#include <cuda_runtime.h>

#include "base/error.h"

namespace nearfield::cuda {

// `action` follows "CUDA could not".
inline void check(cudaError_t result, const char* action) {
  if (result == cudaSuccess) return;
  // Otherwise the next launch would report it again.
  cudaGetLastError();
  fail(result == cudaErrorMemoryAllocation ? ErrorCode::resource_exhausted : ErrorCode::internal,
       "CUDA could not ", action, ": ", cudaGetErrorString(result));
}

}  // namespace nearfield::cuda
