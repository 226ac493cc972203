#pragma once

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "graph/beam.h"
#include "segment/member.h"

namespace nearfield {

// What a walk of a segment has yet to follow. Only live rows take places in its beam, so it goes on
// until it has a beam of them, however many hidden ones lie between.
class Trail {
 public:
  explicit Trail(const Member& member) : member_(member) {}

  void reset(size_t width) {
    beam_.reset(width);
    detours_.clear();
  }

  const Beam& beam() const { return beam_; }

  // Calls `on_taken(node)` for those that may be followed later.
  template <typename OnTaken>
  void offer(ScoredNodes& met, const OnTaken& on_taken) {
    met.keep_at_most(beam_.bound());
    for (size_t i = 0; i < met.count; ++i) {
      if (met.scores[i] > beam_.bound()) continue;
      on_taken(met.nodes[i]);
      if (!member_.hides(met.nodes[i])) {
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
      return beam_.take_next();
    }
    std::ranges::pop_heap(detours_, std::greater());
    const uint32_t node = detours_.back().second;
    detours_.pop_back();
    return node;
  }

  // Only if the node that was just taken is live.
  void rescore_taken(float score) { beam_.rescore_taken(score); }

 private:
  const Member& member_;
  Beam beam_;
  // A heap of the hidden rows.
  std::vector<std::pair<float, uint32_t>> detours_;
};

}  // namespace nearfield
