#pragma once

#include <algorithm>
#include <vector>

#include "base/params.h"

namespace nearfield {

// The k-th lowest score so far. `Shortlists` is cheaper, but its threshold lags behind.
class KthBest {
 public:
  explicit KthBest(size_t k) : k_(k) {}

  // Infinite until there are k scores.
  float bound() const { return heap_.size() == k_ ? heap_.front() : kNoLimit; }

  void offer(float score) {
    if (!(score < bound())) return;
    if (heap_.size() == k_) {
      std::ranges::pop_heap(heap_);
      heap_.pop_back();
    }
    heap_.push_back(score);
    std::ranges::push_heap(heap_);
  }

  void clear() { heap_.clear(); }

 private:
  size_t k_;
  std::vector<float> heap_;
};

}  // namespace nearfield
