// Stands in for the toolkit's header of this name, so that the back end's own sources run on a CPU.
// It has only what they use, and is stricter than a device: what is undefined there fails here.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <functional>
#include <source_location>

// NOLINTBEGIN(bugprone-reserved-identifier): the names are CUDA's.
#define NEARFIELD_EMULATED_CUDA
#define __host__
#define __device__

enum cudaError_t {
  cudaSuccess,
  cudaErrorInvalidValue,
  cudaErrorMemoryAllocation,
  cudaErrorInvalidConfiguration,
  cudaErrorNoDevice,
  cudaErrorInvalidDevice,
  cudaErrorInvalidResourceHandle,
  cudaErrorLaunchFailure,
};
enum cudaMemcpyKind { cudaMemcpyHostToDevice, cudaMemcpyDeviceToHost };
constexpr unsigned cudaEventBlockingSync = 1;
constexpr unsigned cudaEventDisableTiming = 2;

struct cudaDeviceProp {
  char name[256];
  size_t totalGlobalMem;
  size_t sharedMemPerBlockOptin;
  int multiProcessorCount;
  int major;
  int minor;
};
using cudaStream_t = struct EmulatedStream*;
using cudaEvent_t = struct EmulatedEvent*;

const char* cudaGetErrorString(cudaError_t error);
cudaError_t cudaGetLastError();
cudaError_t cudaGetDeviceCount(int* count);
cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device);
cudaError_t cudaSetDevice(int device);

// Device memory starts as noise. ASan reports any use of it but by its own device's work.
cudaError_t cudaMalloc(void** pointer, size_t bytes);
cudaError_t cudaFree(void* pointer);
cudaError_t cudaMallocHost(void** pointer, size_t bytes);
cudaError_t cudaFreeHost(void* pointer);
cudaError_t cudaMemcpy(void* to, const void* from, size_t bytes, cudaMemcpyKind kind);
// The host's side must be pinned, as the copy would otherwise overlap nothing.
cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream);

// A stream's work is put off until something waits for it.
cudaError_t cudaStreamCreate(cudaStream_t* stream);
cudaError_t cudaStreamDestroy(cudaStream_t stream);
cudaError_t cudaStreamSynchronize(cudaStream_t stream);
cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned flags);
cudaError_t cudaEventDestroy(cudaEvent_t event);
cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream);
cudaError_t cudaEventSynchronize(cudaEvent_t event);

namespace nearfield::emulation {

using Site = std::source_location;

struct Coordinate {
  unsigned x = 0;
};

struct Grid {
  size_t blocks = 0;
  unsigned threads = 0;
  size_t static_bytes = 0;
  size_t dynamic_bytes = 0;
  // One thread's work, given its block's two kinds of shared memory.
  std::function<void(void*, void*)> body;
};

cudaError_t launch(Grid grid, cudaStream_t stream);
// Adds to the parts of an allocation that may be used. A part at its start replaces the others.
void carve(void* allocation, size_t offset, size_t bytes);

void meet_block(const Site& site);
unsigned count_block(bool vote, const Site& site);
// Waits for the whole warp, and returns the value of each lane.
const uint64_t* meet_warp(unsigned mask, uint64_t value, const Site& site);

template <typename T>
T read_lane(unsigned mask, T value, unsigned lane, const Site& site) {
  uint64_t bits = 0;
  std::memcpy(&bits, &value, sizeof value);
  std::memcpy(&value, &meet_warp(mask, bits, site)[lane], sizeof value);
  return value;
}

}  // namespace nearfield::emulation

inline nearfield::emulation::Coordinate threadIdx;
inline nearfield::emulation::Coordinate blockIdx;

inline void __syncthreads(const std::source_location& site = std::source_location::current()) {
  nearfield::emulation::meet_block(site);
}

inline int __syncthreads_count(int vote,
                               const std::source_location& site = std::source_location::current()) {
  return static_cast<int>(nearfield::emulation::count_block(vote != 0, site));
}

inline void __syncwarp(unsigned mask,
                       const std::source_location& site = std::source_location::current()) {
  nearfield::emulation::meet_warp(mask, 0, site);
}

inline unsigned __ballot_sync(unsigned mask, int vote,
                              const std::source_location& site = std::source_location::current()) {
  const uint64_t* votes = nearfield::emulation::meet_warp(mask, vote != 0 ? 1 : 0, site);
  unsigned bits = 0;
  for (unsigned lane = 0; lane < 32; ++lane) bits |= votes[lane] << lane;
  return bits;
}

template <typename T>
T __shfl_sync(unsigned mask, T value, unsigned lane,
              const std::source_location& site = std::source_location::current()) {
  return nearfield::emulation::read_lane(mask, value, lane % 32, site);
}

template <typename T>
T __shfl_xor_sync(unsigned mask, T value, unsigned flipped,
                  const std::source_location& site = std::source_location::current()) {
  return nearfield::emulation::read_lane(mask, value, (threadIdx.x ^ flipped) % 32, site);
}

template <typename T>
T __shfl_up_sync(unsigned mask, T value, unsigned distance,
                 const std::source_location& site = std::source_location::current()) {
  const unsigned lane = threadIdx.x % 32;
  return nearfield::emulation::read_lane(mask, value, lane >= distance ? lane - distance : lane,
                                         site);
}

// Threads change only where they meet, so nothing can come between the read and the write.
template <typename T>
T atomicAdd(T* address, T value) {
  const T old = *address;
  *address = old + value;
  return old;
}

inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
// NOLINTEND(bugprone-reserved-identifier)
