#include <sanitizer/asan_interface.h>

#include <algorithm>
#include <cstdlib>
#include <deque>
#include <list>
#include <map>
#include <span>
#include <utility>
#include <vector>

#include "cuda/emulation/grid.h"

struct EmulatedStream {
  int device = 0;
  std::deque<std::function<void()>> waiting = {};
  size_t done = 0;
};

struct EmulatedEvent {
  int device = 0;
  cudaStream_t stream = nullptr;
  // How much of the stream's work comes before it.
  size_t after = 0;
};

namespace nearfield::emulation {
namespace {

constexpr int kPinned = -1;

struct Allocation {
  int device;
  size_t bytes;
  std::vector<std::span<char>> usable;
};

struct Runtime {
  Machine machine = {};
  Random random{1};
  Record record = {};
  int device = 0;
  cudaError_t last_error = cudaSuccess;
  std::map<const char*, Allocation> allocations = {};
  std::list<EmulatedStream> streams = {};
} runtime;

cudaError_t refuse(cudaError_t error) { return runtime.last_error = error; }
cudaError_t health() {
  return runtime.record.failure.empty() ? cudaSuccess : refuse(cudaErrorLaunchFailure);
}
bool exists(int device) { return device >= 0 && device < runtime.machine.devices; }

bool belongs_to(int device, const void* pointer, size_t bytes) {
  const auto* start = static_cast<const char*>(pointer);
  const auto after = runtime.allocations.upper_bound(start);
  if (after == runtime.allocations.begin()) return false;
  const auto& [base, allocation] = *std::prev(after);
  return allocation.device == device && start + bytes <= base + allocation.bytes;
}

void run_on(int device, const std::function<void()>& work) {
  const auto mark = [device](auto* marker) {
    for (const auto& [base, allocation] : runtime.allocations) {
      if (allocation.device != device) continue;
      for (const std::span<char> part : allocation.usable) marker(part.data(), part.size());
    }
  };
  mark(__asan_unpoison_memory_region);
  work();
  mark(__asan_poison_memory_region);
}

cudaError_t advance(EmulatedStream& stream, size_t until = SIZE_MAX) {
  run_on(stream.device, [&] {
    for (; stream.done < until && !stream.waiting.empty(); ++stream.done) {
      if (runtime.record.failure.empty()) stream.waiting.front()();
      stream.waiting.pop_front();
    }
  });
  return health();
}

void finish_device(int device) {
  for (EmulatedStream& stream : runtime.streams) {
    if (device == kPinned || stream.device == device) advance(stream);
  }
}

cudaError_t enqueue(cudaStream_t stream, std::function<void()> work) {
  if (stream->device != runtime.device) return refuse(cudaErrorInvalidResourceHandle);
  stream->waiting.push_back(std::move(work));
  const size_t busy = std::ranges::count_if(
      runtime.streams, [](const EmulatedStream& one) { return !one.waiting.empty(); });
  runtime.record.busy_streams = std::max(runtime.record.busy_streams, busy);
  return cudaSuccess;
}

cudaError_t allocate(int device, void** pointer, size_t bytes) {
  auto* memory = static_cast<char*>(std::malloc(bytes));
  std::memset(memory, kNoise, bytes);
  if (device != kPinned) __asan_poison_memory_region(memory, bytes);
  runtime.allocations[memory] = {device, bytes, {{memory, bytes}}};
  *pointer = memory;
  return cudaSuccess;
}

cudaError_t deallocate(int device, void* pointer) {
  const auto found = runtime.allocations.find(static_cast<char*>(pointer));
  if (found == runtime.allocations.end() || found->second.device != device) {
    return refuse(cudaErrorInvalidValue);
  }
  finish_device(device);
  runtime.allocations.erase(found);
  std::free(pointer);
  return health();
}

}  // namespace

void reset(const Machine& machine) {
  if (!runtime.streams.empty() || !runtime.allocations.empty()) std::abort();
  runtime = {.machine = machine, .random = Random(machine.seed)};
}

const Record& record() { return runtime.record; }

size_t allocated_bytes(int device) {
  size_t bytes = 0;
  for (const auto& [base, allocation] : runtime.allocations) {
    if (allocation.device == device) bytes += allocation.bytes;
  }
  return bytes;
}

cudaError_t launch(Grid grid, cudaStream_t stream) {
  const bool is_possible = grid.blocks >= 1 && grid.blocks <= INT32_MAX && grid.threads >= 32 &&
                           grid.threads <= kMostThreads && grid.threads % 32 == 0 &&
                           grid.static_bytes + grid.dynamic_bytes <= runtime.machine.shared_bytes;
  if (!is_possible) return refuse(cudaErrorInvalidConfiguration);
  return enqueue(stream, [grid = std::move(grid)] {
    run_grid(grid, runtime.machine, runtime.random, runtime.record);
  });
}

void carve(void* allocation, size_t offset, size_t bytes) {
  auto* base = static_cast<char*>(allocation);
  auto& usable = runtime.allocations.at(base).usable;
  if (offset == 0) usable.clear();
  usable.emplace_back(base + offset, bytes);
  __asan_unpoison_memory_region(base + offset, bytes);
  std::memset(base + offset, kNoise, bytes);
  __asan_poison_memory_region(base + offset, bytes);
}

}  // namespace nearfield::emulation

using namespace nearfield::emulation;

const char* cudaGetErrorString(cudaError_t error) {
  if (error == cudaErrorLaunchFailure) return runtime.record.failure.c_str();
  constexpr const char* kTexts[] = {"no error",
                                    "invalid argument",
                                    "out of memory",
                                    "invalid configuration argument",
                                    "no CUDA-capable device is detected",
                                    "invalid device ordinal",
                                    "invalid resource handle"};
  return kTexts[error];
}

cudaError_t cudaGetLastError() { return std::exchange(runtime.last_error, cudaSuccess); }

cudaError_t cudaGetDeviceCount(int* count) {
  *count = runtime.machine.devices;
  return *count > 0 ? cudaSuccess : refuse(cudaErrorNoDevice);
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int device) {
  if (!exists(device)) return refuse(cudaErrorInvalidDevice);
  *properties = {"emulation", runtime.machine.memory_bytes, runtime.machine.shared_bytes, 2, 8, 0};
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) {
  if (!exists(device)) return refuse(cudaErrorInvalidDevice);
  runtime.device = device;
  return cudaSuccess;
}

cudaError_t cudaMalloc(void** pointer, size_t bytes) {
  if (bytes > runtime.machine.memory_bytes - allocated_bytes(runtime.device)) {
    return refuse(cudaErrorMemoryAllocation);
  }
  return allocate(runtime.device, pointer, bytes);
}

cudaError_t cudaFree(void* pointer) { return deallocate(runtime.device, pointer); }
cudaError_t cudaMallocHost(void** pointer, size_t bytes) {
  return allocate(kPinned, pointer, bytes);
}
cudaError_t cudaFreeHost(void* pointer) { return deallocate(kPinned, pointer); }

cudaError_t cudaMemcpy(void* to, const void* from, size_t bytes, cudaMemcpyKind kind) {
  if (!belongs_to(runtime.device, kind == cudaMemcpyHostToDevice ? to : from, bytes)) {
    return refuse(cudaErrorInvalidValue);
  }
  finish_device(runtime.device);
  run_on(runtime.device, [&] { std::memcpy(to, from, bytes); });
  return health();
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  const bool is_upload = kind == cudaMemcpyHostToDevice;
  if (!belongs_to(stream->device, is_upload ? to : from, bytes) ||
      !belongs_to(kPinned, is_upload ? from : to, bytes)) {
    return refuse(cudaErrorInvalidValue);
  }
  return enqueue(stream, [=] { std::memcpy(to, from, bytes); });
}

cudaError_t cudaStreamCreate(cudaStream_t* stream) {
  *stream = &runtime.streams.emplace_back(EmulatedStream{runtime.device});
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  const cudaError_t result = advance(*stream);
  runtime.streams.remove_if([stream](const EmulatedStream& one) { return &one == stream; });
  return result;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) { return advance(*stream); }

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned /*flags*/) {
  *event = new EmulatedEvent{runtime.device};
  return cudaSuccess;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  if (event->device != stream->device) return refuse(cudaErrorInvalidResourceHandle);
  event->stream = stream;
  event->after = stream->done + stream->waiting.size();
  return cudaSuccess;
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  return event->stream != nullptr ? advance(*event->stream, event->after) : health();
}
