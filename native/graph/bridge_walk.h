#pragma once

#include <algorithm>
#include <functional>
#include <utility>
#include <vector>

#include "graph/beam.h"
#include "graph/bridges.h"
#include "graph/link_table.h"

namespace nearfield {

// The limits of the number in `Bridge20`.
size_t checked_bridge_links(size_t links, const char* name);
// Each row's nearest others by NN-Descent, padded to `links`.
Buffer<uint32_t> link_nearest(const Rows& rows, size_t links, const Context& context);

// A best-first walk whose queue holds the nodes that it has met and one bridge, the nearest that it
// has not crossed.
class BridgeWalk {
 public:
  struct Quest {
    const float* point;
    Metric metric;
    // Most bridges lead nowhere new, so they have a limit of their own.
    size_t most_bridges;
    uint32_t avoided = kNoNode;
  };

  // What they view must outlive this.
  BridgeWalk(const Bridges& bridges, const LinkView& links)
      : bridges_(bridges), links_(links), sequence_(bridges.centres) {}

  // Calls `found(met)` with the nodes of each step, until that returns false or nothing is left.
  // Returns how many bridges it crossed.
  template <typename Found>
  size_t run(const Quest& quest, Meter& meter, const Found& found) {
    Visited& visited = Visited::start_walk(links_.slots(), quest.avoided);
    sequence_.start(quest.point, quest.metric);
    queue_.clear();
    ScoredNodes met;
    for (size_t crossed = 0;;) {
      std::span<const uint32_t> links;
      if (crossed < quest.most_bridges && !sequence_.is_done() &&
          (queue_.empty() || sequence_.score() < queue_[0].first)) {
        links = bridges_.of(sequence_.pop());
        ++crossed;
      } else if (!queue_.empty()) {
        std::ranges::pop_heap(queue_, std::greater(), &Entry::first);
        links = links_.of(queue_.back().second);
        queue_.pop_back();
        if (!queue_.empty()) links_.prefetch(queue_[0].second);
      } else {
        return crossed;
      }
      met.count = visited.meet(links, met.nodes.data());
      if (met.count == 0) continue;
      met.measure(meter);
      for (size_t i = 0; i < met.count; ++i) {
        queue_.emplace_back(met.scores[i], met.nodes[i]);
        std::ranges::push_heap(queue_, std::greater(), &Entry::first);
      }
      if (!found(met)) return crossed;
    }
  }

 private:
  using Entry = std::pair<float, uint32_t>;

  Bridges bridges_;
  LinkView links_;
  BridgeSequence sequence_;
  std::vector<Entry> queue_;
};

}  // namespace nearfield
