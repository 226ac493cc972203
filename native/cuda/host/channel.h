#pragma once

#include <algorithm>
#include <functional>
#include <type_traits>

#include "cuda/host/memory.h"

namespace nearfield::cuda {

// A stream, with device and pinned memory for one tile. Nothing is allocated while tiles run, as
// that would make every stream wait.
class Channel {
 public:
  static constexpr size_t kAlignment = 256;
  // What aligning the arrays of a tile can waste.
  static constexpr size_t kSlackBytes = 12 * kAlignment;

  Channel(int ordinal, size_t device_bytes, size_t pinned_bytes);
  ~Channel() { abandon(); }

  cudaStream_t stream() const { return stream_.get(); }

  // Finishes the last tile, and frees its memory for the next.
  void begin();
  // `collect` is called once the tile's downloads have arrived.
  void end(std::function<void()> collect);
  void finish();
  // Waits for what was queued, and collects nothing.
  void abandon() noexcept;

  template <typename T>
  T* scratch(size_t count) {
    return reinterpret_cast<T*>(take_device(count * sizeof(T)));
  }

  // `fill` writes the values straight into pinned memory.
  template <typename T, typename Fill>
  T* upload(size_t count, const Fill& fill) {
    T* staged = reinterpret_cast<T*>(pinned_.take(count * sizeof(T)));
    fill(std::span(staged, count));
    T* array = scratch<T>(count);
    copy(array, staged, count * sizeof(T), cudaMemcpyHostToDevice);
    return array;
  }

  template <typename T>
  T* upload(std::span<const T> values) {
    return upload<T>(values.size(), [&](std::span<T> to) { std::ranges::copy(values, to.data()); });
  }

  // The result is only for `collect` to read.
  template <typename T>
  std::span<const T> download(const T* array, size_t count) {
    T* staged = reinterpret_cast<T*>(pinned_.take(count * sizeof(T)));
    copy(staged, array, count * sizeof(T), cudaMemcpyDeviceToHost);
    return {staged, count};
  }

 private:
  struct Arena {
    char* start = nullptr;
    size_t size = 0;
    size_t used = 0;

    char* take(size_t bytes);
  };
  template <auto kRelease>
  struct Release {
    void operator()(auto* handle) const { drop_error(kRelease(handle)); }
  };

  char* take_device(size_t bytes);
  void copy(void* to, const void* from, size_t bytes, cudaMemcpyKind kind);

  int ordinal_;
  DeviceArrays memory_;
  std::unique_ptr<void, Release<cudaFreeHost>> pinned_memory_;
  std::unique_ptr<std::remove_pointer_t<cudaStream_t>, Release<cudaStreamDestroy>> stream_;
  std::unique_ptr<std::remove_pointer_t<cudaEvent_t>, Release<cudaEventDestroy>> done_;
  Arena device_;
  Arena pinned_;
  std::function<void()> collect_;
};

}  // namespace nearfield::cuda
