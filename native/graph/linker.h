// Insertion and deletion in a graph that is navigated greedily: a level of HNSW, or Vamana.
#pragma once

#include <functional>
#include <span>
#include <vector>

#include "base/context.h"
#include "graph/beam.h"
#include "graph/link_chooser.h"
#include "graph/link_table.h"

namespace nearfield {

struct LinkRule {
  // Of the walk that finds a new node's candidates.
  size_t width;
  // The most links that it starts with, and that any node ends with. A table with more room than
  // that is pruned less often.
  size_t first_links;
  size_t most_links;
  float alpha = 1;
  // Whether the candidates are all the nodes that the walk followed, and not just its best.
  bool links_to_path = false;
};

// The graph of a segment that is being rewritten.
struct FormerGraph {
  // For each of its nodes, the number that it is to have, or `kNoNode` if it was deleted.
  std::vector<uint32_t> new_nodes;
  std::function<std::span<const uint32_t>(uint32_t)> links_of;
};

// Everything that it does gives the same links for any number of threads.
class Linker {
 public:
  // Says where a walk to the meter's point should start.
  using StartOf = std::function<uint32_t(Meter&)>;

  // The table starts without links.
  Linker(const LinkTable& table, const NodeSpace& space, const LinkRule& rule,
         const Context& context)
      : table_(table), space_(space), rule_(rule), context_(context) {}

  // Copies the links that are left. A node that linked to deleted ones chooses among their links in
  // their place.
  void inherit(const FormerGraph& former) const;
  // Reorders `nodes`, which should be in random order.
  void insert(std::span<uint32_t> nodes, const StartOf& start_of) const;
  // Cuts the lists to their final length, and links to every one of `nodes`, which are all, that
  // cannot be reached from `entry`.
  void finish(uint32_t entry, std::span<const uint32_t> nodes, const StartOf& start_of) const;

 private:
  void link_forward(std::span<const uint32_t> batch, const StartOf& start_of) const;
  void link_back(std::span<const uint32_t> batch) const;
  void connect(uint32_t entry, std::span<const uint32_t> nodes, const StartOf& start_of) const;
  void prune(uint32_t node, std::span<const uint32_t> links, LinkChooser& chooser) const;

  LinkTable table_;
  const NodeSpace& space_;
  LinkRule rule_;
  const Context& context_;
};

}  // namespace nearfield
