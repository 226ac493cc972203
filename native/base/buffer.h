#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <memory>
#include <span>
#include <string_view>
#include <type_traits>

namespace nearfield {

constexpr size_t kCacheLineBytes = 64;

constexpr size_t ceil_div(size_t value, size_t divisor) { return (value + divisor - 1) / divisor; }
constexpr size_t round_up(size_t value, size_t step) { return ceil_div(value, step) * step; }

// Cache-line aligned, and on huge pages when large. Release it with `std::free`.
void* allocate_aligned(size_t bytes);

// An aligned array of fixed size. Unlike `std::vector`, it starts uninitialized.
template <typename T>
class Buffer {
  static_assert(std::is_trivially_copyable_v<T>);

 public:
  Buffer() = default;
  explicit Buffer(size_t size)
      : data_(static_cast<T*>(allocate_aligned(size * sizeof(T)))), size_(size) {}
  Buffer(size_t size, T value) : Buffer(size) { std::fill_n(data(), size, value); }

  T* data() { return data_.get(); }
  const T* data() const { return data_.get(); }
  size_t size() const { return size_; }
  T& operator[](size_t index) { return data()[index]; }
  const T& operator[](size_t index) const { return data()[index]; }
  std::span<T> span() { return {data(), size_}; }
  std::span<const T> span() const { return {data(), size_}; }

 private:
  struct Free {
    void operator()(T* memory) const { std::free(memory); }
  };
  std::unique_ptr<T, Free> data_;
  size_t size_ = 0;
};

using Bytes = std::span<const uint8_t>;

template <typename T>
const uint8_t* byte_pointer(const T* values) {
  return reinterpret_cast<const uint8_t*>(values);
}

inline std::string_view as_text(Bytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

// Asks for the cache lines of a range that is about to be read.
inline void prefetch(const void* start, size_t bytes) {
  for (size_t offset = 0; offset < bytes; offset += kCacheLineBytes) {
    __builtin_prefetch(static_cast<const uint8_t*>(start) + offset);
    // GCC takes a function that only prefetches for one without effect, and drops calls to it.
    asm volatile("");
  }
}

}  // namespace nearfield
