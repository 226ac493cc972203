#pragma once

#include "cuda/kernels/block.h"

namespace nearfield::cuda {

// Keeps the k least keys that a block is offered. Those below the k-th so far are appended to a
// buffer, which a bitonic sort cuts back when it fills. Every thread must make every call.
class Selector {
 public:
  static constexpr size_t kMostKeys = 2048;
  static_assert(kMostK + 2 * kThreads <= kMostKeys);

  struct Shared {
    Key keys[kMostKeys];
    unsigned count;
  };

  __device__ Selector(Shared& shared, unsigned k) : shared_(shared), k_(k) {
    while (capacity_ < k + 2 * kThreads) capacity_ *= 2;
    if (threadIdx.x == 0) shared.count = 0;
    __syncthreads();
  }

  // A thread with nothing to offer gives `kNoKey`.
  __device__ void offer(Key key) {
    const bool passes = key < limit_;
    if (passes) shared_.keys[atomicAdd(&shared_.count, 1U)] = key;
    // Reading the shared count would race with the next offer.
    count_ += __syncthreads_count(passes ? 1 : 0);
    if (count_ + kThreads > capacity_) cut();
  }

  __device__ void offer_all(const Key* keys, size_t count) {
    for (size_t first = 0; first < count; first += kThreads) {
      const size_t i = first + threadIdx.x;
      offer(i < count ? keys[i] : kNoKey);
    }
  }

  __device__ void write(Key* best) {
    if (count_ > sorted_) cut();
    for (unsigned i = threadIdx.x; i < k_; i += kThreads) {
      best[i] = i < count_ ? shared_.keys[i] : kNoKey;
    }
  }

 private:
  // The steps within a warp of merging runs of length `run`. `key` is at `place`.
  __device__ static Key merge_in_warp(Key key, unsigned place, unsigned run) {
    for (unsigned stride = lesser(run, kLanes) / 2; stride > 0; stride /= 2) {
      const Key other = __shfl_xor_sync(kAllLanes, key, stride);
      const bool takes_less = ((place & stride) == 0) == ((place & run) == 0);
      key = takes_less ? lesser(key, other) : greater(key, other);
    }
    return key;
  }

  __device__ void exchange(unsigned size, unsigned run, unsigned stride) {
    for (unsigned pair = threadIdx.x; pair < size / 2; pair += kThreads) {
      const unsigned low = 2 * pair - (pair & (stride - 1));
      const Key a = shared_.keys[low];
      const Key b = shared_.keys[low + stride];
      if ((b < a) != ((low & run) == 0)) continue;
      shared_.keys[low] = b;
      shared_.keys[low + stride] = a;
    }
  }

  __device__ void cut() {
    Key* keys = shared_.keys;
    unsigned size = kLanes;
    while (size < count_) size *= 2;
    sorted_ = lesser(count_, k_);
    if (threadIdx.x == 0) shared_.count = sorted_;

    for (unsigned i = threadIdx.x; i < size; i += kThreads) {
      Key key = i < count_ ? keys[i] : kNoKey;
      for (unsigned run = 2; run <= kLanes; run *= 2) key = merge_in_warp(key, i, run);
      keys[i] = key;
    }
    __syncthreads();
    for (unsigned run = 2 * kLanes; run <= size; run *= 2) {
      for (unsigned stride = run / 2; stride >= kLanes; stride /= 2) {
        exchange(size, run, stride);
        __syncthreads();
      }
      for (unsigned i = threadIdx.x; i < size; i += kThreads) {
        keys[i] = merge_in_warp(keys[i], i, run);
      }
      __syncthreads();
    }
    count_ = sorted_;
    if (count_ == k_) limit_ = keys[k_ - 1];
  }

  Shared& shared_;
  // These are the same in every thread.
  unsigned k_;
  unsigned capacity_ = kThreads;
  unsigned count_ = 0;
  unsigned sorted_ = 0;
  Key limit_ = kNoKey;
};

}  // namespace nearfield::cuda
