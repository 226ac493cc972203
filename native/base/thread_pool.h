#pragma once

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <cstddef>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace nearfield {

// The processors that this process may use, by its affinity mask and its cgroup's quota.
size_t available_threads();

// A fixed set of threads. Calls run on it whole, and spread their loops over whichever of its
// threads are idle, so a pool of N never keeps more than N processors busy.
class ThreadPool {
 public:
  explicit ThreadPool(size_t threads);
  // Runs the tasks that are still queued.
  ~ThreadPool();
  ThreadPool(const ThreadPool&) = delete;
  ThreadPool& operator=(const ThreadPool&) = delete;

  size_t size() const { return threads_.size(); }
  // Threads that have nothing to do at this moment.
  size_t idle() const { return size() - std::min(size(), running_ + queued_); }

  // `task` must not throw.
  void submit(std::function<void()> task);

  // Calls `body(i)` for every i below `count`, on this thread and on idle ones. May be nested.
  // If calls throw, the error of the lowest i is rethrown, whatever the number of threads.
  void for_each(size_t count, const std::function<void(size_t)>& body);

 private:
  void work();
  void stop();

  std::vector<std::thread> threads_;
  std::mutex mutex_;  // Guards `queue_` and `stopping_`.
  std::condition_variable wake_;
  std::deque<std::function<void()>> queue_;
  bool stopping_ = false;
  std::atomic<size_t> running_ = 0;
  std::atomic<size_t> queued_ = 0;  // The size of `queue_`, for threads that poll without the lock.
};

}  // namespace nearfield
