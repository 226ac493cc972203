#include "graph/linker.h"

#include <algorithm>

#include "base/radix_sort.h"
#include "graph/walk.h"

namespace nearfield {
namespace {

// The nodes of a batch cannot find each other, so it is a small share of those before it.
constexpr size_t kNodesPerBatchNode = 16;
constexpr size_t kSliceNodes = 64;

bool contains(std::span<const uint32_t> nodes, uint32_t node) {
  return std::ranges::find(nodes, node) != nodes.end();
}

// Which nodes can be reached from one, and over which link each first was.
class Reach {
 public:
  explicit Reach(const LinkView& links) : links_(links), parents_(links.slots(), kNoNode) {}

  bool has(uint32_t node) const { return parent_of(node) != kNoNode; }
  uint32_t parent_of(uint32_t node) const { return parents_[links_.slot_of(node)]; }
  uint32_t in_order(size_t place) const { return order_[place]; }

  void spread_from(uint32_t node, uint32_t parent) {
    size_t next = order_.size();
    for (add(node, parent); next < order_.size(); ++next) {
      if (next + 8 < order_.size()) links_.prefetch(order_[next + 8]);
      for (const uint32_t link : links_.of(order_[next])) {
        if (!has(link)) add(link, order_[next]);
      }
    }
  }

 private:
  void add(uint32_t node, uint32_t parent) {
    parents_[links_.slot_of(node)] = parent;
    order_.push_back(node);
  }

  const LinkView& links_;
  std::vector<uint32_t> parents_;
  std::vector<uint32_t> order_;
};

}  // namespace

void Linker::inherit(const FormerGraph& former) const {
  const std::vector<uint32_t>& new_nodes = former.new_nodes;
  context_.for_slices(new_nodes.size(), 16 * kSliceNodes, [&](size_t begin, size_t end) {
    LinkChooser chooser(space_, rule_.alpha);
    std::vector<uint32_t> kept;
    std::vector<uint32_t> offered;
    std::vector<uint32_t> links;
    std::vector<Candidate> candidates;
    const auto add_living = [&](uint32_t old, Visited& met, std::vector<uint32_t>& to) {
      ScoredNodes fresh;
      fresh.count = met.meet(former.links_of(old), fresh.nodes.data());
      for (const uint32_t link : fresh.all()) {
        if (new_nodes[link] != kNoNode) to.push_back(new_nodes[link]);
      }
    };
    for (auto old = static_cast<uint32_t>(begin); old < end; ++old) {
      const uint32_t node = new_nodes[old];
      if (node == kNoNode) continue;
      Visited& met = Visited::start_walk(new_nodes.size());
      uint32_t itself = 0;
      met.meet({&old, 1}, &itself);
      kept.clear();
      offered.clear();
      add_living(old, met, kept);
      for (const uint32_t link : former.links_of(old)) {
        if (link < new_nodes.size() && new_nodes[link] == kNoNode) add_living(link, met, offered);
      }
      if (offered.empty()) {
        table_.set(node, kept);
        continue;
      }
      // Of the many that are offered, only the nearest could be chosen.
      candidates.clear();
      chooser.measure(node, offered, candidates);
      const size_t worthwhile = std::min(candidates.size(), rule_.most_links);
      std::ranges::nth_element(candidates, candidates.begin() + static_cast<ptrdiff_t>(worthwhile));
      candidates.resize(worthwhile);
      chooser.measure(node, kept, candidates);
      const auto chosen = chooser.choose(candidates, rule_.most_links);
      // A list that never overflowed was never pruned, and would come out of this much shorter.
      links.assign(chosen.begin(), chosen.end());
      for (const uint32_t link : kept) {
        if (links.size() < former.links_of(old).size() && !contains(chosen, link)) {
          links.push_back(link);
        }
      }
      table_.set(node, links);
    }
  });
}

// A batch searches the graph as it stood before, in parallel, and its links are then made in an
// order that no thread can change.
void Linker::insert(std::span<uint32_t> nodes, const StartOf& start_of) const {
  for (size_t done = 0; done < nodes.size();) {
    const auto batch =
        nodes.subspan(done, std::min(nodes.size() - done, 1 + done / kNodesPerBatchNode));
    // Where close numbers mean close nodes, consecutive searches then share cache lines.
    std::ranges::sort(batch);
    link_forward(batch, start_of);
    link_back(batch);
    done += batch.size();
  }
}

void Linker::link_forward(std::span<const uint32_t> batch, const StartOf& start_of) const {
  Buffer<uint32_t> room(batch.size() * rule_.first_links);
  const LinkTable found(room.span(), rule_.first_links);
  context_.for_slices(batch.size(), kSliceNodes, [&](size_t begin, size_t end) {
    LinkChooser chooser(space_, rule_.alpha);
    NodeMeter& meter = chooser.meter();
    Trail trail;
    const Beam& beam = trail.beam();
    std::vector<Candidate> candidates;
    for (size_t i = begin; i < end; ++i) {
      meter.aim_at_node(batch[i]);
      candidates.clear();
      trail.reset(rule_.width);
      walk_links(table_, space_.node_count(), meter, start_of(meter), trail);
      if (rule_.links_to_path) candidates.assign(trail.path().begin(), trail.path().end());
      for (size_t rank = 0; !rule_.links_to_path && rank < beam.size(); ++rank) {
        candidates.emplace_back(beam.score(rank), beam.node(rank));
      }
      std::erase_if(candidates, [&](const Candidate& each) { return each.second == batch[i]; });
      found.set(i, chooser.choose(candidates, rule_.first_links));
    }
  });
  for (size_t i = 0; i < batch.size(); ++i) table_.set(batch[i], found.of(i));
}

void Linker::link_back(std::span<const uint32_t> batch) const {
  struct Link {
    uint32_t from;
    uint32_t to;
  };
  std::vector<Link> links;
  for (const uint32_t node : batch) {
    for (const uint32_t other : table_.of(node)) links.push_back({other, node});
  }
  radix_sort(links, [](const Link& link) { return link.from; });
  context_.for_slices(links.size(), 16 * kSliceNodes, [&](size_t begin, size_t end) {
    LinkChooser chooser(space_, rule_.alpha);
    std::vector<uint32_t> all;
    // A node belongs to the slice that has its first link.
    while (begin > 0 && begin < end && links[begin].from == links[begin - 1].from) ++begin;
    while (begin < end) {
      const uint32_t node = links[begin].from;
      const std::span<const uint32_t> old = table_.of(node);
      all.assign(old.begin(), old.end());
      for (; begin < links.size() && links[begin].from == node; ++begin) {
        if (!contains(old, links[begin].to)) all.push_back(links[begin].to);
      }
      if (all.size() <= table_.room()) {
        table_.set(node, all);
      } else {
        prune(node, all, chooser);
      }
    }
  });
}

void Linker::prune(uint32_t node, std::span<const uint32_t> links, LinkChooser& chooser) const {
  std::vector<Candidate> candidates;
  candidates.reserve(links.size());
  chooser.measure(node, links, candidates);
  table_.set(node, chooser.choose(candidates, rule_.most_links));
}

void Linker::finish(uint32_t entry, std::span<const uint32_t> nodes,
                    const StartOf& start_of) const {
  if (table_.room() > rule_.most_links) {
    context_.for_slices(nodes.size(), 16 * kSliceNodes, [&](size_t begin, size_t end) {
      LinkChooser chooser(space_, rule_.alpha);
      for (const uint32_t node : nodes.subspan(begin, end - begin)) {
        if (table_.of(node).size() > rule_.most_links) prune(node, table_.of(node), chooser);
      }
    });
  }
  connect(entry, nodes, start_of);
}

// Pruning can take the last link to a node, or to a whole group, such as the copies of one row. It
// gets one from the nearest node that has room, or a link that no other node depends on.
void Linker::connect(uint32_t entry, std::span<const uint32_t> nodes,
                     const StartOf& start_of) const {
  Reach reach(table_);
  reach.spread_from(entry, entry);
  std::vector<uint32_t> links;
  const auto adopts = [&](uint32_t from, uint32_t node) {
    if (!reach.has(from)) return false;
    links.assign(table_.of(from).begin(), table_.of(from).end());
    if (links.size() == rule_.most_links) {
      const auto spare = std::find_if(links.rbegin(), links.rend(),
                                      [&](uint32_t link) { return reach.parent_of(link) != from; });
      if (spare == links.rend()) return false;
      links.erase(spare.base() - 1);
    }
    links.push_back(node);
    table_.set(from, links);
    reach.spread_from(node, from);
    return true;
  };

  const std::unique_ptr<NodeMeter> meter = space_.meter();
  Trail trail;
  const Beam& beam = trail.beam();
  // Those before it have nothing to spare. A tree has leaves, so some node has.
  size_t last_resort = 0;
  for (const uint32_t node : nodes) {
    if (reach.has(node)) continue;
    context_.throw_if_cancelled();
    meter->aim_at_node(node);
    trail.reset(rule_.width);
    walk_links(table_, space_.node_count(), *meter, start_of(*meter), trail);
    size_t rank = 0;
    while (rank < beam.size() && !adopts(beam.node(rank), node)) ++rank;
    while (!reach.has(node) && !adopts(reach.in_order(last_resort), node)) ++last_resort;
  }
}

}  // namespace nearfield
