#pragma once

#include <array>
#include <utility>

#include "graph/link_table.h"
#include "graph/trail.h"

namespace nearfield {

struct WalkStart {
  uint32_t node;
  // A node that the walk is to act as if it were not there.
  uint32_t avoided = kNoNode;
};

// A best-first walk, which leaves what it finds in `trail`. Before it measures some nodes it calls
// `may_measure(count)`, and gives up, with false, if that says no.
//
// A walk mostly waits for memory. So it follows the next node, and asks for its neighbours, before
// it measures those of the last.
template <typename MayMeasure>
bool walk_links(const LinkView& links, size_t node_count, Meter& meter, WalkStart start,
                Trail& trail, const MayMeasure& may_measure) {
  Visited& visited = Visited::start_walk(node_count, start.avoided);
  std::array<ScoredNodes, 2> steps;
  ScoredNodes* arriving = steps.data();
  ScoredNodes* asked = arriving + 1;
  arriving->count = visited.meet({&start.node, 1}, arriving->nodes.data());
  for (;; std::swap(arriving, asked)) {
    const std::optional<uint32_t> next = trail.take_next();
    asked->count = next ? visited.meet(links.of(*next), asked->nodes.data()) : 0;
    meter.prefetch(asked->all());
    if (arriving->count == 0) {
      if (!next) return true;
      continue;
    }
    if (!may_measure(arriving->count)) return false;
    meter.measure(arriving->all(), arriving->scores.data());
    trail.offer(*arriving, [&](uint32_t node) { links.prefetch(node); });
  }
}

inline void walk_links(const LinkView& links, size_t node_count, Meter& meter, uint32_t start,
                       Trail& trail) {
  walk_links(links, node_count, meter, {start}, trail, [](size_t) { return true; });
}

}  // namespace nearfield
