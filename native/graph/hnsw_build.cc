// Builds the levels from the top down. Each starts as a copy of the one above, and takes its other
// nodes in batches: a batch searches the graph as it stood before, in parallel, and its links are
// then made in an order that no thread can change.
#include <algorithm>
#include <utility>

#include "base/radix_sort.h"
#include "base/random.h"
#include "graph/hnsw.h"
#include "kernels/kernels.h"

namespace nearfield {
namespace {

// The nodes of a batch cannot find each other, so it is a small share of those that are in.
constexpr size_t kNodesPerBatchNode = 16;
constexpr size_t kSliceNodes = 64;

// Chooses links in different directions: a candidate is passed over if it is nearer to one that has
// been chosen than to the node itself.
class LinkChooser {
 public:
  explicit LinkChooser(const NodeSpace& space) : meter_(space.meter()) {}

  NodeMeter& meter() { return *meter_; }

  std::span<const uint32_t> among(const Beam& beam, size_t most) {
    clear();
    for (size_t rank = 0; rank < beam.size(); ++rank) add(beam.score(rank), beam.node(rank));
    return choose(most);
  }

  std::span<const uint32_t> among(uint32_t node, std::span<const uint32_t> others, size_t most) {
    gaps_.resize(others.size() + kStoreSlack);
    meter_->aim_at_node(node);
    meter_->measure(others, gaps_.data());
    ranked_.clear();
    for (size_t i = 0; i < others.size(); ++i) ranked_.emplace_back(gaps_[i], others[i]);
    std::ranges::sort(ranked_);
    clear();
    for (const auto& [score, other] : ranked_) add(score, other);
    return choose(most);
  }

 private:
  void clear() {
    scores_.clear();
    nodes_.clear();
  }
  void add(float score, uint32_t node) {
    scores_.push_back(score);
    nodes_.push_back(node);
  }

  std::span<const uint32_t> choose(size_t most) {
    gaps_.resize(nodes_.size() + kStoreSlack);
    size_t size = nodes_.size();
    for (size_t chosen = 1; chosen < std::min(size, most); ++chosen) {
      meter_->aim_at_node(nodes_[chosen - 1]);
      meter_->measure({&nodes_[chosen], size - chosen}, gaps_.data());
      size_t kept = chosen;
      for (size_t i = chosen; i < size; ++i) {
        const bool stays = gaps_[i - chosen] >= scores_[i];
        nodes_[kept] = nodes_[i];
        scores_[kept] = scores_[i];
        kept += stays ? 1 : 0;
      }
      size = kept;
    }
    return {nodes_.data(), std::min(size, most)};
  }

  std::unique_ptr<NodeMeter> meter_;
  // The candidates, nearest first.
  std::vector<float> scores_;
  std::vector<uint32_t> nodes_;
  std::vector<float> gaps_;
  std::vector<std::pair<float, uint32_t>> ranked_;
};

}  // namespace

class Hnsw::Builder {
 public:
  Builder(Hnsw& graph, size_t level, const NodeSpace& space, size_t width, const Context& context)
      : graph_(graph),
        level_(level),
        table_(graph.levels_[level].links),
        space_(space),
        width_(width),
        context_(context) {}

  void run(Random& random) {
    std::vector<uint32_t> waiting;
    for (const uint32_t slot : random.choose(table_.slots(), table_.slots())) {
      const uint32_t node = graph_.node_at(level_, slot);
      if (node == graph_.node_at(level_ + 1, slot / graph_.links_)) {
        table_.set(slot, graph_.links_of(level_ + 1, node));
      } else {
        waiting.push_back(node);
      }
    }
    for (std::span<uint32_t> rest = waiting; !rest.empty();) {
      const size_t present = table_.slots() - rest.size();
      const auto batch = rest.first(std::min(rest.size(), ceil_div(present, kNodesPerBatchNode)));
      // Where close numbers mean close nodes, consecutive searches then share cache lines.
      std::ranges::sort(batch);
      link_forward(batch);
      link_back(batch);
      rest = rest.subspan(batch.size());
    }
    adopt_orphans();
  }

 private:
  size_t slot_of(uint32_t node) const { return graph_.slot_of(level_, node); }

  // Nothing links to the batch yet, so no search reads what this writes.
  void link_forward(std::span<const uint32_t> batch) {
    context_.for_slices(batch.size(), kSliceNodes, [&](size_t begin, size_t end) {
      LinkChooser chooser(space_);
      NodeMeter& meter = chooser.meter();
      Beam beam;
      for (const uint32_t node : batch.subspan(begin, end - begin)) {
        meter.aim_at_node(node);
        const uint32_t start =
            graph_.descend(meter, graph_.top_node(), graph_.level_count() - 1, level_);
        graph_.search(meter, start, level_, width_, beam);
        table_.set(slot_of(node), chooser.among(beam, graph_.links_));
      }
    });
  }

  void link_back(std::span<const uint32_t> batch) {
    struct Link {
      uint32_t from;
      uint32_t to;
    };
    std::vector<Link> links;
    for (const uint32_t node : batch) {
      for (const uint32_t other : table_.of(slot_of(node))) links.push_back({other, node});
    }
    radix_sort(links, [](const Link& link) { return link.from; });
    context_.for_slices(links.size(), 16 * kSliceNodes, [&](size_t begin, size_t end) {
      LinkChooser chooser(space_);
      std::vector<uint32_t> all;
      // A node belongs to the slice that has its first link.
      while (begin > 0 && begin < end && links[begin].from == links[begin - 1].from) ++begin;
      while (begin < end) {
        const uint32_t node = links[begin].from;
        const std::span<const uint32_t> old = table_.of(slot_of(node));
        all.assign(old.begin(), old.end());
        for (; begin < links.size() && links[begin].from == node; ++begin) {
          all.push_back(links[begin].to);
        }
        table_.set(slot_of(node),
                   all.size() <= table_.room() ? all : chooser.among(node, all, table_.room()));
      }
    });
  }

  // A node that has lost every link to it could never be found. It gets one from the first of its
  // own neighbours that has room, or a link to spare.
  void adopt_orphans() {
    std::vector<uint32_t> links_to(table_.slots());
    for (const uint32_t node : table_.all()) {
      if (node != kNoNode) ++links_to[slot_of(node)];
    }
    for (size_t slot = 0; slot < table_.slots(); ++slot) {
      if (links_to[slot] > 0) continue;
      for (const uint32_t other : table_.of(slot)) {
        const size_t used = table_.of(slot_of(other)).size();
        uint32_t& place =
            table_.all()[slot_of(other) * table_.room() + std::min(used, table_.room() - 1)];
        if (used == table_.room()) {
          if (links_to[slot_of(place)] < 2) continue;
          --links_to[slot_of(place)];
        }
        place = graph_.node_at(level_, slot);
        links_to[slot] = 1;
        break;
      }
    }
  }

  Hnsw& graph_;
  size_t level_;
  LinkTable& table_;
  const NodeSpace& space_;
  size_t width_;
  const Context& context_;
};

void Hnsw::build(const NodeSpace& space, size_t width, uint64_t seed, const Context& context) {
  Random random(seed);
  for (size_t level = level_count() - 1; level-- > 0;) {
    Builder(*this, level, space, width, context).run(random);
  }
}

}  // namespace nearfield
