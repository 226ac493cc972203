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
#include "graph/beam.h"
#include "graph/linker.h"

namespace nearfield {

class Hnsw {
 public:
  static constexpr size_t kUsualLinks = 32;
  // Refuses an M that is out of range. `name` is for the message.
  static size_t checked_links(size_t links, const char* name);

  Hnsw() = default;
  // Of all the levels together, from the lowest, as `build` writes them.
  static size_t link_count(size_t nodes, size_t links);
  // Uses `stored` in place.
  Hnsw(size_t nodes, size_t links, std::span<const uint32_t> stored);

  struct BuildSetup {
    size_t links;
    // The paper's efConstruction.
    size_t width;
    uint64_t seed;
    // Links for level 0 to start from.
    const FormerGraph* former = nullptr;
  };
  // The links are the same for any number of threads.
  static Hnsw build(const NodeSpace& space, const BuildSetup& setup, std::span<uint32_t> stored,
                    const Context& context);

  // The top one has a single node.
  size_t level_count() const { return levels_.size(); }
  const LinkView& level(size_t level) const { return levels_[level]; }
  size_t size_of(size_t level) const { return levels_[level].slots(); }
  uint32_t top_node() const { return node_at(level_count() - 1, 0); }
  uint32_t node_at(size_t level, size_t slot) const;

  // Walks greedily from the top through each level above `level`, and returns where it ends.
  uint32_t descend(Meter& meter, size_t level = 0, uint32_t avoided = kNoNode) const;
  // Leaves in `beam` the best `width` nodes that it finds.
  void search(Meter& meter, size_t width, Beam& beam) const;

  // `search` for several points in turns, so that each waits for memory while the others compute.
  // That is three times as fast as one at a time, for a `width` of at most 16. Each of `nodes` goes
  // from where its point starts to the best that was found.
  static constexpr size_t kMostWalks = 32;
  void search_together(std::span<NodeMeter* const> meters, size_t level, size_t width,
                       uint32_t* nodes) const;

 private:
  void build_level(size_t level, const LinkTable& table, const NodeSpace& space,
                   const BuildSetup& setup, const Context& context) const;

  size_t links_ = 0;
  std::vector<LinkView> levels_;
};

}  // namespace nearfield
