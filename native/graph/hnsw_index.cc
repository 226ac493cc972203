#include "graph/hnsw_index.h"

#include <algorithm>

#include "graph/beam_graph.h"
#include "graph/hnsw.h"
#include "graph/trail.h"

namespace nearfield {
namespace {

constexpr size_t kLeastBuildWidth = 96;

Hnsw stored_graph(const Segment& segment, size_t links) {
  const size_t rows = segment.rows();
  return {rows, links,
          segment.file().array<uint32_t>(kLinksSection, Hnsw::link_count(rows, links))};
}

class HnswWalker final : public Walker {
 public:
  HnswWalker(const WalkSetup& setup, const Member& member, size_t links)
      : meter_(setup.meter),
        graph_(stored_graph(*member.segment, links)),
        keep_(setup.keep),
        width_(BeamGraph::width_of(setup.coded.params, keep_)),
        trail_(member) {}

  uint32_t find_start(size_t query) override {
    meter_.start(query);
    meter_.limit({kNoLimit, kNoLimit});
    return graph_.descend(meter_);
  }

  const Beam* walk(size_t /*query*/, uint32_t start, WalkLimits limits) override {
    const LinkView& links = graph_.level(0);
    const Beam& beam = trail_.beam();
    Visited& visited = Visited::start_walk(links.slots());
    ScoredNodes met;
    trail_.reset(width_);
    met.count = visited.meet({&start, 1}, met.nodes.data());
    for (size_t visits = 0; visits <= limits.visits; visits += met.count) {
      const float last_wanted = beam.size() >= keep_ ? beam.score(keep_ - 1) : kNoLimit;
      meter_.limit({std::min(limits.answer, last_wanted), beam.bound()});
      met.measure(meter_);
      trail_.offer(met, [&](uint32_t node) { links.prefetch(node); });
      const std::optional<uint32_t> next = trail_.take_next();
      if (!next) return &beam;
      met.count = visited.meet(links.of(*next), met.nodes.data());
    }
    return nullptr;
  }

 private:
  QueryMeter& meter_;
  Hnsw graph_;
  size_t keep_;
  size_t width_;
  Trail trail_;
};

class HnswIndex final : public BeamGraph {
 public:
  explicit HnswIndex(size_t links) : links_(Hnsw::checked_links(links, "HNSW")) {}

  size_t bytes_per_row(const Codec& /*codec*/) const override { return 8 * links_ + 8; }

  std::vector<Attachment> build(const GraphSource& source, const Context& context) const override {
    const auto links =
        std::make_shared<Buffer<uint32_t>>(Hnsw::link_count(source.points.node_count(), links_));
    const std::optional<FormerGraph> former = former_graph(source);
    Hnsw::build(source.points,
                {links_, std::max(kLeastBuildWidth, 2 * links_), 0, former ? &*former : nullptr},
                links->span(), context);
    return {attachment_of(kLinksSection, links, links->span())};
  }

  std::unique_ptr<Walker> walker(const WalkSetup& setup, const Member& member) const override {
    return std::make_unique<HnswWalker>(setup, member, links_);
  }

 private:
  LinksOf stored_links(const Segment& segment, const Codec& /*codec*/) const override {
    return
        [links = stored_graph(segment, links_).level(0)](uint32_t node) { return links.of(node); };
  }

  size_t links_;
};

}  // namespace

std::unique_ptr<Graph> make_hnsw(const PartSetup& setup) {
  return std::make_unique<HnswIndex>(setup.numbers.empty() ? Hnsw::kUsualLinks : setup.numbers[0]);
}

}  // namespace nearfield
