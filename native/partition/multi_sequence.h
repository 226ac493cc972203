// Babenko and Lempitsky's multi-sequence algorithm: the pairs of two lists of scores in order of
// their sums, without forming all the sums.
#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/buffer.h"

namespace nearfield {

// Scores in rising order, sorted only as far as they are read.
class RisingScores {
 public:
  struct Entry {
    float score;
    uint32_t index;
  };

  // `scores` must stay while this is read.
  void reset(std::span<const float> scores) {
    scores_ = scores;
    sorted_.clear();
  }
  size_t size() const { return scores_.size(); }
  Entry at(size_t rank) {
    if (rank >= sorted_.size()) sort_through(rank);
    return sorted_[rank];
  }

 private:
  void sort_through(size_t rank);

  std::span<const float> scores_;
  std::vector<Entry> sorted_;
  Buffer<float> kept_scores_;
  Buffer<uint32_t> kept_indexes_;
};

class MultiSequence {
 public:
  struct Pair {
    float sum;
    uint32_t first;
    uint32_t second;
  };

  // Neither is empty, and both must stay while this is read.
  void reset(std::span<const float> first, std::span<const float> second);
  bool is_done() const { return heap_.empty(); }
  // The pair with the lowest sum of those that are left, as indexes of the scores.
  Pair pop();
  size_t pushes() const { return pushes_; }

 private:
  void replace_top(Pair ranks);
  void push(Pair ranks);

  RisingScores first_;
  RisingScores second_;
  // Of ranks, with at most one pair for each first rank.
  std::vector<Pair> heap_;
  size_t pushes_ = 0;
};

}  // namespace nearfield
