#pragma once

#include "cuda/kernels/block.h"

namespace nearfield::cuda {

// Finds the k-th least of any number of ranks, for any k, by a histogram of each byte in turn.
// With fewer than k, it finds `kNoRank`.
class RankSearch {
 public:
  __device__ explicit RankSearch(size_t k) : wanted_(k) {}

  __device__ bool is_done() const { return shift_ < 0; }
  __device__ uint32_t found() const { return prefix_; }

  // The whole block counts the next byte of the ranks that match so far. Thread t reads ranks t,
  // t + `kThreads` and so on. No thread may still be reading `bins`.
  __device__ void count(const uint32_t* ranks, size_t size, uint32_t* bins) const {
    for (unsigned bin = threadIdx.x; bin < kBins; bin += kThreads) bins[bin] = 0;
    __syncthreads();
    for (size_t i = threadIdx.x; i < size; i += kThreads) {
      const uint32_t bin = (ranks[i] ^ prefix_) >> shift_;
      if (bin < kBins) atomicAdd(&bins[bin], 1U);
    }
    __syncthreads();
  }

  // Settles that byte, from the counts of all ranks.
  __device__ void descend(const uint32_t* bins) {
    uint32_t bin = 0;
    for (; bin + 1 < kBins && bins[bin] < wanted_; ++bin) wanted_ -= bins[bin];
    prefix_ |= bin << shift_;
    shift_ -= 8;
  }

 private:
  size_t wanted_;
  uint32_t prefix_ = 0;
  int shift_ = 24;
};

}  // namespace nearfield::cuda
