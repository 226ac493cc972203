#pragma once

#include <algorithm>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <functional>

#include "base/buffer.h"
#include "base/error.h"
#include "base/thread_pool.h"

namespace nearfield {

class Device;

// Shared by a running call and whoever started it.
struct CallState {
  std::atomic<bool> cancelled = false;
  std::atomic<uint64_t> done = 0;
  std::atomic<uint64_t> total = 0;
};

// What a long call gets from its caller: threads, cancellation, a place to report progress, and
// perhaps a GPU.
class Context {
 public:
  Context(ThreadPool& pool, CallState& state, Device* device = nullptr)
      : pool_(&pool), state_(&state), device_(device) {}

  // May be null. device/device.h has `gpu_of`, which also opens it.
  Device* device() const { return device_; }

  // This thread and those that are free to help it.
  size_t threads_at_hand() const { return std::min(pool_->size(), 1 + pool_->idle()); }

  void throw_if_cancelled() const {
    if (state_->cancelled.load(std::memory_order_relaxed)) {
      fail(ErrorCode::cancelled, "the operation was cancelled");
    }
  }

  void expect_work(uint64_t amount) const { state_->total += amount; }
  void report_work(uint64_t amount) const { state_->done += amount; }

  void for_each(size_t count, const std::function<void(size_t)>& body) const {
    pool_->for_each(count, [&](size_t index) {
      throw_if_cancelled();
      body(index);
    });
  }

  // Calls `body(begin, end)` on consecutive slices. They depend on `step` and not on the number of
  // threads, which is what keeps results the same for any number.
  void for_slices(size_t count, size_t step,
                  const std::function<void(size_t, size_t)>& body) const {
    for_each(ceil_div(count, step),
             [&](size_t slice) { body(slice * step, std::min(count, (slice + 1) * step)); });
  }

 private:
  ThreadPool* pool_;
  CallState* state_;
  Device* device_;
};

}  // namespace nearfield
