#include "graph/hnsw.h"

#include <algorithm>
#include <array>
#include <limits>

#include "base/params.h"
#include "base/random.h"
#include "graph/walk.h"
#include "kernels/kernels.h"

namespace nearfield {

size_t Hnsw::checked_links(size_t links, const char* name) {
  constexpr size_t kLeastLinks = 2;
  constexpr size_t kMostLinks = 128;
  if (links < kLeastLinks || links > kMostLinks) {
    fail(ErrorCode::invalid_argument, "HNSW takes from ", kLeastLinks, " to ", kMostLinks,
         " links, not ", links, "; use ", name, kUsualLinks);
  }
  return links;
}

size_t Hnsw::link_count(size_t nodes, size_t links) {
  size_t count = 2 * links * nodes;
  while (nodes > 1) count += links * (nodes = ceil_div(nodes, links));
  return count;
}

Hnsw::Hnsw(size_t nodes, size_t links, std::span<const uint32_t> stored) : links_(links) {
  for (uint64_t span = 1;; span *= links, nodes = ceil_div(nodes, links)) {
    const size_t room = span == 1 ? 2 * links : links;
    levels_.emplace_back(stored.first(nodes * room), room, span);
    stored = stored.subspan(nodes * room);
    if (nodes == 1) return;
  }
}

// Which of its M nodes a slot takes is scrambled. Nodes at a fixed stride would share cache sets.
uint32_t Hnsw::node_at(size_t level, size_t slot) const {
  for (; level > 0; --level) {
    const size_t first = slot * links_;
    slot = first + Random(slot << 8 | level).below(std::min(links_, size_of(level - 1) - first));
  }
  return static_cast<uint32_t>(slot);
}

uint32_t Hnsw::descend(Meter& meter, size_t level, uint32_t avoided) const {
  uint32_t node = top_node();
  if (level + 1 >= level_count()) return node;
  const auto last_node = static_cast<uint32_t>(size_of(0) - 1);
  ScoredNodes met;
  meter.measure({&node, 1}, met.scores.data());
  float best = node != avoided ? met.scores[0] : kNoLimit;
  // The top level has no links.
  for (size_t above = level_count() - 2; above > level;) {
    met.count = 0;
    for (const uint32_t link : levels_[above].of(node)) {
      met.nodes[met.count++] = std::min(link, last_node);
      met.count -= link == avoided ? 1 : 0;
    }
    met.measure(meter);
    const float before = best;
    for (size_t i = 0; i < met.count; ++i) {
      node = met.scores[i] < best ? met.nodes[i] : node;
      best = std::min(best, met.scores[i]);
    }
    if (!(best < before)) --above;
  }
  return node;
}

void Hnsw::search(Meter& meter, size_t width, Beam& beam) const {
  Trail trail;
  trail.reset(width);
  walk_links(levels_[0], size_of(0), meter, descend(meter), trail);
  beam = trail.beam();
}

// Nothing records where these walks have been. A node that comes up again is measured again, and is
// then either in the beam or no better than its last.
void Hnsw::search_together(std::span<NodeMeter* const> meters, size_t level, size_t width,
                           uint32_t* nodes) const {
  const auto advance_beam = kernels().advance_beam;
  const LinkView& links = levels_[level];
  const size_t room = links.room();
  std::array<NarrowBeam, kMostWalks> beams;

  // A ring of the walks under way, each with the node that it follows next. A turn has four stages,
  // which run a place or two apart: its links are fetched, what they lead to is fetched, that is
  // measured, and the beam advances.
  constexpr size_t kFetchedAhead = 3;
  constexpr size_t kMeasuredAhead = 1;
  struct Turn {
    uint32_t walk;
    uint32_t node;
  };
  std::array<Turn, kMostWalks> turns;
  std::array<ScoredNodes, kFetchedAhead + 1> offers;
  size_t joined = 0;
  for (uint32_t walk = 0; walk < meters.size(); ++walk) {
    std::ranges::fill(beams[walk].scores, std::numeric_limits<float>::infinity());
    std::ranges::fill(beams[walk].nodes, kNoNode);
    meters[walk]->measure({&nodes[walk], 1}, offers[0].scores.data());
    beams[walk].scores[0] = offers[0].scores[0];
    beams[walk].nodes[0] = nodes[walk] | kFollowed;
    links.prefetch(nodes[walk]);
    turns[joined++] = {walk, nodes[walk]};
  }
  for (size_t taken = 0, measured = 0, fetched = 0; taken < joined; ++taken) {
    for (; fetched < std::min(joined, taken + kFetchedAhead + 1); ++fetched) {
      const Turn turn = turns[fetched % turns.size()];
      uint32_t* offered = offers[fetched % offers.size()].nodes.data();
      links.copy_padded(turn.node, offered);
      if (level == 0) meters[turn.walk]->prefetch({offered, room});
    }
    for (; measured < std::min(joined, taken + kMeasuredAhead + 1); ++measured) {
      ScoredNodes& offer = offers[measured % offers.size()];
      meters[turns[measured % turns.size()].walk]->measure({offer.nodes.data(), room},
                                                           offer.scores.data());
    }
    const uint32_t walk = turns[taken % turns.size()].walk;
    const ScoredNodes& offer = offers[taken % offers.size()];
    const uint32_t next =
        advance_beam(beams[walk], width, offer.scores.data(), offer.nodes.data(), room);
    if (next == kNoNode) continue;
    links.prefetch(next);
    turns[joined++ % turns.size()] = {walk, next};
  }
  for (size_t walk = 0; walk < meters.size(); ++walk) {
    nodes[walk] = beams[walk].nodes[0] & ~kFollowed;
  }
}

}  // namespace nearfield
