#include "base/thread_pool.h"

#include <sched.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <exception>
#include <fstream>
#include <limits>
#include <memory>

namespace nearfield {
namespace {

// Waking a sleeping thread costs about as much as a whole query. A caller that asks one query
// after another comes back within this time, and finds its thread still awake.
constexpr auto kPollBeforeSleep = std::chrono::microseconds(60);

// Infinite when there is no quota.
double cgroup_processors() {
  double quota = 0;
  double period = 0;
  // Without a quota, version 2 has the word "max" and version 1 has -1.
  if (!(std::ifstream("/sys/fs/cgroup/cpu.max") >> quota >> period)) {
    std::ifstream("/sys/fs/cgroup/cpu/cpu.cfs_quota_us") >> quota;
    std::ifstream("/sys/fs/cgroup/cpu/cpu.cfs_period_us") >> period;
  }
  return quota > 0 && period > 0 ? quota / period : std::numeric_limits<double>::infinity();
}

// One `for_each`. Helpers may start after it has ended, so they share its ownership, and touch
// `body` only while they hold an index.
class Loop {
 public:
  Loop(size_t count, const std::function<void(size_t)>& body) : count_(count), body_(body) {}

  void take_part() {
    for (size_t index = next_++; index < count_; index = next_++) {
      if (index < failed_index_) run(index);
      if (++finished_ == count_) finished_.notify_all();
    }
  }

  void wait() {
    for (size_t seen = finished_; seen != count_; seen = finished_) finished_.wait(seen);
    if (error_) std::rethrow_exception(error_);
  }

 private:
  void run(size_t index) {
    try {
      body_(index);
    } catch (...) {
      const std::lock_guard lock(error_mutex_);
      if (index < failed_index_) {
        failed_index_ = index;
        error_ = std::current_exception();
      }
    }
  }

  const size_t count_;
  const std::function<void(size_t)>& body_;
  std::atomic<size_t> next_ = 0;
  std::atomic<size_t> finished_ = 0;
  std::atomic<size_t> failed_index_ = std::numeric_limits<size_t>::max();
  std::mutex error_mutex_;  // Keeps `error_` and `failed_index_` in step.
  std::exception_ptr error_;
};

}  // namespace

size_t available_threads() {
  double processors = std::thread::hardware_concurrency();
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) processors = CPU_COUNT(&allowed);
#endif
  return static_cast<size_t>(std::max(1.0, std::min(processors, std::ceil(cgroup_processors()))));
}

ThreadPool::ThreadPool(size_t threads) {
  try {
    while (threads_.size() < threads) threads_.emplace_back([this] { work(); });
  } catch (...) {
    stop();
    throw;
  }
}

ThreadPool::~ThreadPool() { stop(); }

void ThreadPool::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_all();
  for (std::thread& thread : threads_) thread.join();
}

void ThreadPool::submit(std::function<void()> task) {
  {
    const std::lock_guard lock(mutex_);
    queue_.push_back(std::move(task));
    queued_ = queue_.size();
  }
  wake_.notify_one();
}

void ThreadPool::for_each(size_t count, const std::function<void(size_t)>& body) {
  const size_t threads = std::min(count, size());
  if (threads <= 1) {
    for (size_t index = 0; index < count; ++index) body(index);
    return;
  }
  const auto loop = std::make_shared<Loop>(count, body);
  for (size_t helper = 1; helper < threads; ++helper) submit([loop] { loop->take_part(); });
  loop->take_part();
  loop->wait();
}

void ThreadPool::work() {
  while (true) {
    const auto poll_until = std::chrono::steady_clock::now() + kPollBeforeSleep;
    while (queued_ == 0 && std::chrono::steady_clock::now() < poll_until) std::this_thread::yield();

    std::unique_lock lock(mutex_);
    wake_.wait(lock, [this] { return stopping_ || !queue_.empty(); });
    if (queue_.empty()) return;
    const std::function<void()> task = std::move(queue_.front());
    queue_.pop_front();
    queued_ = queue_.size();
    lock.unlock();
    ++running_;
    task();
    --running_;
  }
}

}  // namespace nearfield
