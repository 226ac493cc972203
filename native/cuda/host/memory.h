#pragma once

#include <memory>
#include <span>
#include <vector>

#include "cuda/check.h"

namespace nearfield::cuda {

inline void use_device(int ordinal) { check(cudaSetDevice(ordinal), "select a device"); }

// For destructors, which cannot throw. A fault of the device itself comes back at the next call.
inline void drop_error(cudaError_t result) {
  if (result != cudaSuccess) cudaGetLastError();
}

// Arrays on one device, which are freed together. A lack of room is `resource_exhausted`.
class DeviceArrays {
 public:
  explicit DeviceArrays(int ordinal) : ordinal_(ordinal) {}

  size_t bytes() const { return bytes_; }

  // Null for none.
  template <typename T>
  T* allocate(size_t count) {
    if (count == 0) return nullptr;
    use_device(ordinal_);
    void* memory = nullptr;
    check(cudaMalloc(&memory, count * sizeof(T)), "allocate device memory");
    arrays_.push_back(Array(memory, {ordinal_}));
    bytes_ += count * sizeof(T);
    return static_cast<T*>(memory);
  }

  template <typename T>
  T* upload(std::span<const T> values) {
    T* array = allocate<T>(values.size());
    if (array != nullptr) write(array, values);
    return array;
  }

  template <typename T>
  void write(T* array, std::span<const T> values) const {
    use_device(ordinal_);
    check(cudaMemcpy(array, values.data(), values.size_bytes(), cudaMemcpyHostToDevice),
          "copy to a device");
  }

  template <typename T>
  void read(const T* array, std::span<T> values) const {
    use_device(ordinal_);
    check(cudaMemcpy(values.data(), array, values.size_bytes(), cudaMemcpyDeviceToHost),
          "copy from a device");
  }

 private:
  struct Free {
    int ordinal;
    void operator()(void* memory) const {
      drop_error(cudaSetDevice(ordinal));
      drop_error(cudaFree(memory));
    }
  };
  using Array = std::unique_ptr<void, Free>;

  int ordinal_;
  std::vector<Array> arrays_;
  size_t bytes_ = 0;
};

// Whether `action` found the memory that it asked for.
template <typename Action>
bool finds_room(const Action& action) {
  try {
    action();
    return true;
  } catch (const Error& error) {
    if (error.code() != ErrorCode::resource_exhausted) throw;
    return false;
  }
}

}  // namespace nearfield::cuda
