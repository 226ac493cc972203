// Malkov and Yashunin's hierarchical navigable small-world graph, over any `NodeSpace`.
//
// Level 0 has every node, with up to 2M links. Each higher level has one node, with up to M links,
// from every M consecutive ones of the level below. That thins the levels as the paper's coin
// tosses do, but a node's place in a level is then a division, so no level needs a list of its
// nodes.
#pragma once

#include <cstdint>
#include <vector>

#include "base/context.h"
#include "base/serial.h"
#include "graph/beam.h"
#include "graph/link_table.h"
#include "graph/node_space.h"

namespace nearfield {

class Hnsw {
 public:
  // The limits of M.
  static constexpr size_t kLeastLinks = 2;
  static constexpr size_t kMostLinks = 128;

  Hnsw() = default;
  // Without any links yet.
  Hnsw(size_t nodes, size_t links);

  // `width` is the paper's efConstruction. The links are the same for any number of threads.
  void build(const NodeSpace& space, size_t width, uint64_t seed, const Context& context);
  void save(ByteWriter& writer) const;
  void load(ByteReader& reader);

  // The top one has a single node.
  size_t level_count() const { return levels_.size(); }
  size_t size_of(size_t level) const { return levels_[level].links.slots(); }
  uint32_t top_node() const { return node_at(level_count() - 1, 0); }
  uint32_t node_at(size_t level, size_t slot) const;
  std::span<const uint32_t> links_of(size_t level, uint32_t node) const {
    return levels_[level].links.of(slot_of(level, node));
  }

  // Walks greedily through each level from `from` down to, but not including, `to`. Starts at a
  // node of the first, and returns the one that it ends at.
  uint32_t descend(NodeMeter& meter, uint32_t start, size_t from, size_t to) const;
  // Leaves in `beam` the best `width` nodes that it finds in one level.
  void search(NodeMeter& meter, uint32_t start, size_t level, size_t width, Beam& beam) const;
  // The whole way from the top.
  void search(NodeMeter& meter, size_t width, Beam& beam) const {
    search(meter, descend(meter, top_node(), level_count() - 1, 0), 0, width, beam);
  }

  // `search` for several points in turns, so that each waits for memory while the others compute.
  // That is three times as fast as one at a time, for a `width` of at most 16. Each of `nodes` goes
  // from where its point starts to the best that was found.
  static constexpr size_t kMostWalks = 32;
  void search_together(std::span<NodeMeter* const> meters, size_t level, size_t width,
                       uint32_t* nodes) const;

 private:
  class Builder;
  struct Level {
    LinkTable links;
    // How many nodes of level 0 one of its own stands for.
    uint64_t span;
  };

  size_t slot_of(size_t level, uint32_t node) const {
    return level == 0 ? node : node / levels_[level].span;
  }

  size_t links_ = 0;
  std::vector<Level> levels_;
};

}  // namespace nearfield
