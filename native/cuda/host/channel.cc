#include "cuda/host/channel.h"

#include <utility>

namespace nearfield::cuda {

Channel::Channel(int ordinal, size_t device_bytes, size_t pinned_bytes)
    : ordinal_(ordinal), memory_(ordinal) {
  use_device(ordinal);
  device_ = {memory_.allocate<char>(device_bytes), device_bytes};
  void* pinned = nullptr;
  check(cudaMallocHost(&pinned, pinned_bytes), "pin host memory");
  pinned_memory_.reset(pinned);
  pinned_ = {static_cast<char*>(pinned), pinned_bytes};
  cudaStream_t stream = nullptr;
  check(cudaStreamCreate(&stream), "create a stream");
  stream_.reset(stream);
  cudaEvent_t event = nullptr;
  // Waiting for it sleeps, where waiting for a stream would spin.
  check(cudaEventCreateWithFlags(&event, cudaEventBlockingSync | cudaEventDisableTiming),
        "create an event");
  done_.reset(event);
}

void Channel::begin() {
  finish();
  use_device(ordinal_);
  device_.used = 0;
  pinned_.used = 0;
}

void Channel::end(std::function<void()> collect) {
  check(cudaEventRecord(done_.get(), stream()), "record an event");
  collect_ = std::move(collect);
}

void Channel::finish() {
  if (!collect_) return;
  check(cudaEventSynchronize(done_.get()), "finish its work");
  std::exchange(collect_, nullptr)();
}

void Channel::abandon() noexcept {
  collect_ = nullptr;
  drop_error(cudaStreamSynchronize(stream()));
}

char* Channel::Arena::take(size_t bytes) {
  const size_t offset = (used + kAlignment - 1) / kAlignment * kAlignment;
  if (offset + bytes > size) fail(ErrorCode::internal, "a tile outgrew the CUDA workspace");
  used = offset + bytes;
  return start + offset;
}

char* Channel::take_device(size_t bytes) {
  char* array = device_.take(bytes);
#ifdef NEARFIELD_EMULATED_CUDA
  emulation::carve(device_.start, array - device_.start, bytes);
#endif
  return array;
}

void Channel::copy(void* to, const void* from, size_t bytes, cudaMemcpyKind kind) {
  if (bytes > 0) check(cudaMemcpyAsync(to, from, bytes, kind, stream()), "queue a copy");
}

}  // namespace nearfield::cuda
