// Builds the levels from the top down. Each starts as a copy of the one above.
#include <algorithm>

#include "base/random.h"
#include "graph/hnsw.h"

namespace nearfield {

Hnsw Hnsw::build(const NodeSpace& space, const BuildSetup& setup, std::span<uint32_t> stored,
                 const Context& context) {
  std::ranges::fill(stored, kNoNode);
  Hnsw graph(space.node_count(), setup.links, stored);
  uint64_t span = 1;
  for (size_t level = 1; level < graph.level_count(); ++level) span *= setup.links;
  for (size_t level = graph.level_count() - 1; level-- > 0;) {
    const LinkView& view = graph.level(level);
    span /= setup.links;
    const auto own = stored.subspan(view.all().data() - stored.data(), view.all().size());
    graph.build_level(level, {own, view.room(), span}, space, setup, context);
  }
  return graph;
}

void Hnsw::build_level(size_t level, const LinkTable& table, const NodeSpace& space,
                       const BuildSetup& setup, const Context& context) const {
  const Linker linker(table, space, {setup.width, links_, table.room()}, context);
  const bool inherits = level == 0 && setup.former != nullptr;
  if (inherits) linker.inherit(*setup.former);

  std::vector<uint32_t> nodes(table.slots());
  for (size_t slot = 0; slot < nodes.size(); ++slot) nodes[slot] = node_at(level, slot);
  std::vector<bool> is_in(nodes.size());
  std::vector<uint32_t> waiting;
  uint32_t any_in = top_node();
  for (const uint32_t slot : Random(setup.seed + level).choose(nodes.size(), nodes.size())) {
    const uint32_t node = nodes[slot];
    is_in[slot] = inherits ? !table.of(node).empty() : node == node_at(level + 1, slot / links_);
    if (!is_in[slot]) {
      waiting.push_back(node);
      continue;
    }
    if (!inherits) table.set(node, levels_[level + 1].of(node));
    any_in = node;
  }

  // With inherited links, a descent may end at a node that has none yet.
  const Linker::StartOf start_of = [&](Meter& meter) {
    const uint32_t end = descend(meter, level);
    if (is_in[table.slot_of(end)]) return end;
    const auto others = levels_[level + 1].of(end);
    const auto found =
        std::ranges::find_if(others, [&](uint32_t node) { return is_in[table.slot_of(node)]; });
    return found != others.end() ? *found : any_in;
  };
  linker.insert(waiting, start_of);
  linker.finish(top_node(), nodes, start_of);
}

}  // namespace nearfield
