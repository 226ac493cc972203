// A kernel is a struct of its arguments, with a type `Shared` for its static shared memory and
//   __device__ void run(Shared& shared, float* dynamic_shared) const;
#pragma once

#include "cuda/check.h"
#include "cuda/kernels/jobs.h"

namespace nearfield::cuda {

constexpr unsigned kThreads = 128;
constexpr unsigned kLanes = 32;
constexpr unsigned kWarps = kThreads / kLanes;
constexpr unsigned kAllLanes = ~0U;

struct NothingShared {};

template <typename T>
__host__ __device__ T lesser(T a, T b) {
  return b < a ? b : a;
}
template <typename T>
__host__ __device__ T greater(T a, T b) {
  return a < b ? b : a;
}
__host__ __device__ inline size_t pieces(size_t count, size_t size) {
  return (count + size - 1) / size;
}

__device__ inline unsigned own_lane() { return threadIdx.x % kLanes; }
// These two count through the whole grid.
__device__ inline size_t own_thread() { return size_t{blockIdx.x} * kThreads + threadIdx.x; }
__device__ inline size_t own_warp() { return own_thread() / kLanes; }

__device__ inline bool is_hidden(const uint16_t* hidden, size_t row) {
  return hidden != nullptr && (hidden[row / 16] >> row % 16 & 1) != 0;
}

#ifdef __CUDACC__
// Unless it is told that four blocks at once will do, ptxas spills registers to fit more.
template <typename Kernel>
__global__ void __launch_bounds__(kThreads, 4) run_kernel(const __grid_constant__ Kernel kernel) {
  __shared__ typename Kernel::Shared shared;
  extern __shared__ float dynamic_shared[];
  kernel.run(shared, dynamic_shared);
}
#endif

template <typename Kernel>
void launch_blocks(const Kernel& kernel, size_t blocks, cudaStream_t stream,
                   size_t dynamic_bytes = 0) {
  if (blocks == 0) return;
  if (blocks > INT32_MAX) fail(ErrorCode::internal, "a kernel cannot have ", blocks, " blocks");
#ifdef __CUDACC__
  // A kernel has to ask for more than 48 KiB. All ask for the most, so that none undoes another.
  if (sizeof(typename Kernel::Shared) + dynamic_bytes > size_t{48} << 10) {
    int device = 0;
    int most = 0;
    cudaFuncAttributes own;
    check(cudaGetDevice(&device), "name its device");
    check(cudaDeviceGetAttribute(&most, cudaDevAttrMaxSharedMemoryPerBlockOptin, device),
          "describe a device");
    check(cudaFuncGetAttributes(&own, run_kernel<Kernel>), "describe a kernel");
    check(cudaFuncSetAttribute(run_kernel<Kernel>, cudaFuncAttributeMaxDynamicSharedMemorySize,
                               most - static_cast<int>(own.sharedSizeBytes)),
          "reserve shared memory");
  }
  run_kernel<<<blocks, kThreads, dynamic_bytes, stream>>>(kernel);
  check(cudaGetLastError(), "launch a kernel");
#else
  using Shared = typename Kernel::Shared;
  const auto body = [kernel](void* shared, void* dynamic_shared) {
    kernel.run(*static_cast<Shared*>(shared), static_cast<float*>(dynamic_shared));
  };
  check(emulation::launch({blocks, kThreads, sizeof(Shared), dynamic_bytes, body}, stream),
        "launch a kernel");
#endif
}

}  // namespace nearfield::cuda
