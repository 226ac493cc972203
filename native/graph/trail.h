#pragma once

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "graph/beam.h"

namespace nearfield {

// What a walk has yet to follow. Only live rows take places in its beam, so it goes on
// until it has a beam of them, however many hidden ones lie between.
class Trail {
 public:
  // `hidden` is as in `RowRange`.
  explicit Trail(const uint16_t* hidden = nullptr) : hidden_(hidden) {}

  void reset(size_t width) {
    beam_.reset(width);
    detours_.clear();
    path_.clear();
  }

  const Beam& beam() const { return beam_; }
  // The live nodes that were taken, after their scores.
  std::span<const std::pair<float, uint32_t>> path() const { return path_; }

  // Calls `on_taken(node)` for those that may be followed later.
  template <typename OnTaken>
  void offer(ScoredNodes& met, const OnTaken& on_taken) {
    met.keep_at_most(beam_.bound());
    for (size_t i = 0; i < met.count; ++i) {
      if (met.scores[i] > beam_.bound()) continue;
      on_taken(met.nodes[i]);
      if (hidden_ == nullptr || (hidden_[met.nodes[i] / 16] >> met.nodes[i] % 16 & 1) == 0) {
        beam_.insert(met.scores[i], met.nodes[i]);
        continue;
      }
      detours_.emplace_back(met.scores[i], met.nodes[i]);
      std::ranges::push_heap(detours_, std::greater());
    }
  }

  std::optional<uint32_t> take_next() {
    if (detours_.empty() || !(detours_[0].first < beam_.bound()) ||
        (beam_.has_next() && beam_.next_score() <= detours_[0].first)) {
      const std::optional<uint32_t> node = beam_.take_next();
      if (node) path_.emplace_back(beam_.next_score(), *node);
      return node;
    }
    std::ranges::pop_heap(detours_, std::greater());
    const uint32_t node = detours_.back().second;
    detours_.pop_back();
    return node;
  }

  // Only if the node that was just taken is live.
  void rescore_taken(float score) { beam_.rescore_taken(score); }

 private:
  const uint16_t* hidden_;
  Beam beam_;
  std::vector<std::pair<float, uint32_t>> path_;
  // A heap of the hidden rows.
  std::vector<std::pair<float, uint32_t>> detours_;
};

}  // namespace nearfield
