#include "math/matching.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace nearfield {
namespace {

// The primal-dual method on a complete graph. Each stage grows alternating trees from the unmatched
// vertices along edges without slack, and ends by joining two of them. That gives the heaviest
// matching of one more pair.
//
// A node is a vertex or, from `size_` on, a blossom: an odd cycle of nodes that acts as one.
class BlossomMatcher {
 public:
  BlossomMatcher(std::span<const double> weights, uint32_t size)
      : size_(size),
        none_(2 * size),
        end_(size),
        weights_(weights.size()),
        edges_(size_t{none_} * none_),
        holders_(size_t{none_} * size, none_),
        nodes_(none_ + 1, {.top = none_, .mate = none_, .parent = none_, .nearest = none_}) {
    const double largest = *std::ranges::max_element(weights);
    for (size_t i = 0; largest > 0 && i < weights.size(); ++i) {
      // Even, so that half of a slack between two trees is whole.
      weights_[i] = 2 * std::llround(weights[i] / largest * kTopWeight);
    }
    for (uint32_t vertex = 0; vertex < size; ++vertex) {
      nodes_[vertex].top = holder(vertex, vertex) = vertex;
      nodes_[vertex].dual = kTopWeight;
      for (uint32_t other = 0; other < size; ++other) edge(vertex, other) = {vertex, other};
    }
  }

  Matching solve() {
    for (uint32_t stage = 0; stage < size_ / 2; ++stage) {
      plant_trees();
      while (!scan_queue() && !move_duals()) expand_spent_blossoms();
    }
    Matching pairs;
    for (uint32_t vertex = 0; vertex < size_; ++vertex) {
      if (nodes_[vertex].mate < vertex) pairs.emplace_back(nodes_[vertex].mate, vertex);
    }
    return pairs;
  }

 private:
  static constexpr int64_t kTopWeight = int64_t{1} << 48;

  // A root is outer, and a path from it alternates.
  enum class Label : uint8_t { unreached, outer, inner };
  struct Edge {
    uint32_t from = 0;
    uint32_t to = 0;
  };
  struct Node {
    // The outermost node that holds it. None for a blossom that is not in use.
    uint32_t top;
    // These three are vertices: its match, the one that an inner node was reached from, and the
    // outer one to which it has the least slack.
    uint32_t mate;
    uint32_t parent;
    uint32_t nearest;
    Label label = Label::unreached;
    int64_t dual = 0;
    // A blossom's nodes, from the one that is not matched within it.
    std::vector<uint32_t> cycle = {};
  };

  // That of least slack between two nodes.
  Edge& edge(uint32_t from, uint32_t to) { return edges_[size_t{from} * none_ + to]; }
  // The node of a blossom's cycle that holds a vertex.
  uint32_t& holder(uint32_t node, uint32_t vertex) {
    return holders_[size_t{node} * size_ + vertex];
  }
  int64_t slack(Edge of) const {
    return nodes_[of.from].dual + nodes_[of.to].dual - weights_[size_t{of.from} * size_ + of.to];
  }
  uint32_t top(uint32_t node) const { return nodes_[node].top; }
  uint32_t top_mate(uint32_t node) const { return top(nodes_[node].mate); }
  uint32_t top_parent(uint32_t node) const { return top(nodes_[node].parent); }

  void set_top(uint32_t node, uint32_t blossom) {
    nodes_[node].top = blossom;
    for (const uint32_t child : nodes_[node].cycle) set_top(child, blossom);
  }

  void enqueue(uint32_t node) {
    if (node < size_) queue_.push_back(node);
    for (const uint32_t child : nodes_[node].cycle) enqueue(child);
  }

  void offer_nearest(uint32_t vertex, uint32_t node) {
    uint32_t& nearest = nodes_[node].nearest;
    if (nearest == none_ || slack(edge(vertex, node)) < slack(edge(nearest, node)))
      nearest = vertex;
  }

  void relabel(uint32_t node, Label label) {
    nodes_[node].label = label;
    nodes_[node].nearest = none_;
    for (uint32_t vertex = 0; label != Label::inner && vertex < size_; ++vertex) {
      if (top(vertex) != node && nodes_[top(vertex)].label == Label::outer) {
        offer_nearest(vertex, node);
      }
    }
  }

  void plant_trees() {
    queue_.clear();
    for (uint32_t node = 0; node < end_; ++node) {
      const bool is_root = top(node) == node && nodes_[node].mate == none_;
      nodes_[node].label = is_root ? Label::outer : Label::unreached;
      nodes_[node].nearest = none_;
      if (is_root) enqueue(node);
    }
  }

  // These three return whether the matching has grown.
  bool scan_queue() {
    while (!queue_.empty()) {
      const uint32_t vertex = queue_.back();
      queue_.pop_back();
      for (uint32_t other = 0; other < size_; ++other) {
        if (top(other) == top(vertex)) continue;
        if (slack({vertex, other}) != 0) {
          offer_nearest(vertex, top(other));
        } else if (follow({vertex, other})) {
          return true;
        }
      }
    }
    return false;
  }

  bool follow(Edge tight) {
    const uint32_t from = top(tight.from);
    const uint32_t to = top(tight.to);
    if (from == to || nodes_[to].label == Label::inner) return false;
    if (nodes_[to].label == Label::unreached) {
      nodes_[to].parent = tight.from;
      relabel(to, Label::inner);
      relabel(top_mate(to), Label::outer);
      enqueue(top_mate(to));
      return false;
    }
    if (const uint32_t base = common_ancestor(from, to); base != none_) {
      shrink(from, base, to);
      return false;
    }
    flip_path(from, to);
    flip_path(to, from);
    return true;
  }

  // Moves them until an edge has no slack or an inner blossom has no dual, and follows such edges.
  bool move_duals() {
    int64_t step = std::numeric_limits<int64_t>::max();
    for (uint32_t id = 0; id < end_; ++id) {
      const Node& node = nodes_[id];
      if (node.top != id) continue;
      if (node.label == Label::inner) {
        if (id >= size_) step = std::min(step, node.dual / 2);
      } else if (node.nearest != none_) {
        step = std::min(step, slack(edge(node.nearest, id)) / (node.label == Label::outer ? 2 : 1));
      }
    }
    for (uint32_t id = 0; id < end_; ++id) {
      if (id >= size_ && top(id) != id) continue;
      const Label label = nodes_[top(id)].label;
      const int64_t rise = id < size_ ? -step : 2 * step;
      if (label != Label::unreached) nodes_[id].dual += label == Label::outer ? rise : -rise;
    }
    for (uint32_t id = 0; id < end_; ++id) {
      if (top(id) != id || nodes_[id].nearest == none_) continue;
      const Edge nearest = edge(nodes_[id].nearest, id);
      if (slack(nearest) == 0 && follow(nearest)) return true;
    }
    return false;
  }

  // None if they are in different trees.
  uint32_t common_ancestor(uint32_t first, uint32_t second) const {
    std::vector<bool> is_above_first(none_);
    for (; first != none_; first = top_parent(top_mate(first))) is_above_first[first] = true;
    while (second != none_ && !is_above_first[second]) second = top_parent(top_mate(second));
    return second;
  }

  // The place of a node in a cycle, which is first reversed if that place is odd.
  size_t even_place(uint32_t blossom, uint32_t child) {
    std::vector<uint32_t>& cycle = nodes_[blossom].cycle;
    const size_t place = std::ranges::find(cycle, child) - cycle.begin();
    if (place % 2 == 0) return place;
    std::reverse(cycle.begin() + 1, cycle.end());
    return cycle.size() - place;
  }

  void set_mate(uint32_t node, uint32_t other) {
    const Edge between = edge(node, other);
    nodes_[node].mate = between.to;
    if (node < size_) return;
    const uint32_t child = holder(node, between.from);
    const size_t place = even_place(node, child);
    std::vector<uint32_t>& cycle = nodes_[node].cycle;
    for (size_t i = 0; i < place; ++i) set_mate(cycle[i], cycle[i ^ 1]);
    set_mate(child, other);
    std::ranges::rotate(cycle, std::ranges::find(cycle, child));
  }

  // Matches an outer node to `other`, and flips the edges from it to its root.
  void flip_path(uint32_t node, uint32_t other) {
    for (uint32_t inner = top_mate(node); inner != none_; inner = top_mate(node)) {
      set_mate(node, other);
      node = top_parent(inner);
      set_mate(inner, node);
      other = inner;
    }
    set_mate(node, other);
  }

  void shrink(uint32_t first, uint32_t base, uint32_t second) {
    uint32_t blossom = size_;
    while (top(blossom) != none_) ++blossom;
    end_ = std::max(end_, blossom + 1);
    std::vector<uint32_t> cycle = {base};
    const auto add_path = [&](uint32_t node) {
      for (; node != base; node = top_parent(top_mate(node))) {
        cycle.insert(cycle.end(), {node, top_mate(node)});
        enqueue(top_mate(node));
      }
    };
    add_path(first);
    std::reverse(cycle.begin() + 1, cycle.end());
    add_path(second);

    std::fill_n(&holder(blossom, 0), size_, none_);
    for (const uint32_t child : cycle) {
      for (uint32_t other = 0; other < end_; ++other) {
        if (child != base && slack(edge(child, other)) >= slack(edge(blossom, other))) continue;
        edge(blossom, other) = edge(child, other);
        edge(other, blossom) = edge(other, child);
      }
      for (uint32_t vertex = 0; vertex < size_; ++vertex) {
        if (holder(child, vertex) != none_) holder(blossom, vertex) = child;
      }
    }
    nodes_[blossom].cycle = std::move(cycle);
    nodes_[blossom].mate = nodes_[base].mate;
    nodes_[blossom].dual = 0;
    set_top(blossom, blossom);
    relabel(blossom, Label::outer);
  }

  // The even way round such a cycle stays in the tree, and the rest of it leaves.
  void expand_spent_blossoms() {
    for (uint32_t id = size_; id < end_; ++id) {
      Node& blossom = nodes_[id];
      if (blossom.top != id || blossom.label != Label::inner || blossom.dual != 0) continue;
      const uint32_t entry = holder(id, edge(id, blossom.parent).from);
      const size_t place = even_place(id, entry);
      const std::vector<uint32_t> cycle = std::exchange(blossom.cycle, {});
      blossom.top = none_;
      for (const uint32_t child : cycle) {
        set_top(child, child);
        relabel(child, Label::inner);
      }
      nodes_[entry].parent = blossom.parent;
      for (size_t i = 0; i < place; i += 2) {
        nodes_[cycle[i]].parent = edge(cycle[i + 1], cycle[i]).from;
        relabel(cycle[i + 1], Label::outer);
        enqueue(cycle[i + 1]);
      }
      for (size_t i = place + 1; i < cycle.size(); ++i) relabel(cycle[i], Label::unreached);
    }
  }

  uint32_t size_;
  // Stands for no node. It has a place in `nodes_`, where all its links lead to itself.
  uint32_t none_;
  // No node from here on has been used.
  uint32_t end_;
  std::vector<int64_t> weights_;
  std::vector<Edge> edges_;
  std::vector<uint32_t> holders_;
  std::vector<Node> nodes_;
  // Outer vertices whose edges have not been looked at.
  std::vector<uint32_t> queue_;
};

}  // namespace

// Two vertices that are each other's heaviest partner would be paired whatever came before them. A
// chain of heaviest partners ends in such a pair, so no edges need to be sorted.
Matching greedy_matching(std::span<const double> weights, size_t size) {
  std::vector<uint32_t> unseen(size);
  std::iota(unseen.begin(), unseen.end(), 0);
  std::vector<uint32_t> chain;
  Matching pairs;
  while (pairs.size() < size / 2) {
    const double* row = chain.empty() ? weights.data() : &weights[chain.back() * size];
    const auto best = std::ranges::max_element(unseen, {}, [row](uint32_t to) { return row[to]; });
    if (chain.size() >= 2 && (unseen.empty() || row[chain[chain.size() - 2]] >= row[*best])) {
      pairs.emplace_back(chain[chain.size() - 2], chain.back());
      chain.resize(chain.size() - 2);
    } else {
      chain.push_back(*best);
      unseen.erase(best);
    }
  }
  return pairs;
}

Matching heaviest_matching(std::span<const double> weights, size_t size) {
  if (size < 2) return {};
  return BlossomMatcher(weights, static_cast<uint32_t>(size)).solve();
}

}  // namespace nearfield
