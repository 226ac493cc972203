#include "graph/hnsw.h"

#include <algorithm>
#include <array>
#include <limits>

#include "base/random.h"
#include "kernels/kernels.h"

namespace nearfield {
namespace {

constexpr size_t kMostRoom = 2 * Hnsw::kMostLinks;
using Scores = std::array<float, kMostRoom + kStoreSlack>;

}  // namespace

Hnsw::Hnsw(size_t nodes, size_t links) : links_(links) {
  levels_.push_back({LinkTable(nodes, 2 * links), 1});
  while (nodes > 1) {
    nodes = ceil_div(nodes, links);
    levels_.push_back({LinkTable(nodes, links), levels_.back().span * links});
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

void Hnsw::save(ByteWriter& writer) const {
  for (const Level& level : levels_) writer.put_array(level.links.all());
}

void Hnsw::load(ByteReader& reader) {
  const size_t nodes = size_of(0);
  for (Level& level : levels_) {
    reader.get_array(level.links.all());
    const size_t room = level.links.room();
    uint32_t misfits = 0;
    for (size_t slot = 0; slot < level.links.slots(); ++slot) {
      const size_t used = level.links.of(slot).size();
      const uint32_t* links = &level.links.all()[slot * room];
      for (size_t i = 0; i < used; ++i) misfits |= links[i] >= nodes ? 1 : 0;
    }
    ByteReader::expect(misfits == 0);
  }
}

uint32_t Hnsw::descend(NodeMeter& meter, uint32_t start, size_t from, size_t to) const {
  if (from <= to) return start;
  Scores scores;
  meter.measure({&start, 1}, scores.data());
  float best = scores[0];
  for (size_t level = from; level > to;) {
    const std::span<const uint32_t> links = links_of(level, start);
    meter.measure(links, scores.data());
    const uint32_t before = start;
    for (size_t i = 0; i < links.size(); ++i) {
      start = scores[i] < best ? links[i] : start;
      best = std::min(best, scores[i]);
    }
    if (start == before) --level;
  }
  return start;
}

void Hnsw::search(NodeMeter& meter, uint32_t start, size_t level, size_t width, Beam& beam) const {
  const auto keep_at_most = kernels().keep_at_most;
  const LinkTable& links = levels_[level].links;
  Visited& visited = Visited::start_walk(size_of(0));
  std::array<uint32_t, kMostRoom + kStoreSlack> nodes;
  Scores scores;
  beam.reset(width);
  for (size_t count = visited.meet({&start, 1}, nodes.data());;) {
    meter.measure({nodes.data(), count}, scores.data());
    count =
        keep_at_most(scores.data(), nodes.data(), count, beam.bound(), scores.data(), nodes.data());
    for (size_t i = 0; i < count; ++i) {
      if (scores[i] > beam.bound()) continue;
      beam.insert(scores[i], nodes[i]);
      links.prefetch(slot_of(level, nodes[i]));
    }
    const std::optional<uint32_t> next = beam.take_next();
    if (!next) return;
    count = visited.meet(links.of(slot_of(level, *next)), nodes.data());
  }
}

// Nothing records where these walks have been. A node that comes up again is measured again, and is
// then either in the beam or no better than its last.
void Hnsw::search_together(std::span<NodeMeter* const> meters, size_t level, size_t width,
                           uint32_t* nodes) const {
  const auto advance_beam = kernels().advance_beam;
  const LinkTable& links = levels_[level].links;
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
  struct Offer {
    std::array<uint32_t, kMostRoom> nodes;
    Scores scores;
  };
  std::array<Turn, kMostWalks> turns;
  std::array<Offer, kFetchedAhead + 1> offers;
  size_t joined = 0;
  for (uint32_t walk = 0; walk < meters.size(); ++walk) {
    std::ranges::fill(beams[walk].scores, std::numeric_limits<float>::infinity());
    std::ranges::fill(beams[walk].nodes, kNoNode);
    meters[walk]->measure({&nodes[walk], 1}, offers[0].scores.data());
    beams[walk].scores[0] = offers[0].scores[0];
    beams[walk].nodes[0] = nodes[walk] | kFollowed;
    links.prefetch(slot_of(level, nodes[walk]));
    turns[joined++] = {walk, nodes[walk]};
  }
  for (size_t taken = 0, measured = 0, fetched = 0; taken < joined; ++taken) {
    for (; fetched < std::min(joined, taken + kFetchedAhead + 1); ++fetched) {
      const Turn turn = turns[fetched % turns.size()];
      uint32_t* offered = offers[fetched % offers.size()].nodes.data();
      links.copy_padded(slot_of(level, turn.node), turn.node, offered);
      if (level == 0) meters[turn.walk]->prefetch({offered, room});
    }
    for (; measured < std::min(joined, taken + kMeasuredAhead + 1); ++measured) {
      Offer& offer = offers[measured % offers.size()];
      meters[turns[measured % turns.size()].walk]->measure({offer.nodes.data(), room},
                                                           offer.scores.data());
    }
    const uint32_t walk = turns[taken % turns.size()].walk;
    const Offer& offer = offers[taken % offers.size()];
    const uint32_t next =
        advance_beam(beams[walk], width, offer.scores.data(), offer.nodes.data(), room);
    if (next == kNoNode) continue;
    links.prefetch(slot_of(level, next));
    turns[joined++ % turns.size()] = {walk, next};
  }
  for (size_t walk = 0; walk < meters.size(); ++walk) {
    nodes[walk] = beams[walk].nodes[0] & ~kFollowed;
  }
}

}  // namespace nearfield
