#include "graph/hnsw_index.h"

#include <algorithm>

#include "graph/beam_graph.h"
#include "graph/hnsw.h"
#include "graph/walk.h"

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
      : setup_(setup),
        member_(member),
        graph_(stored_graph(*member.segment, links)),
        width_(BeamGraph::width_of(setup.coded.params, setup.keep)),
        trail_(member.with_mask({}).hidden) {}

  uint32_t find_start(size_t query) override {
    setup_.meter.start(query);
    setup_.meter.limit({kNoLimit, kNoLimit});
    return graph_.descend(setup_.meter, 0, setup_.own_row(query, member_));
  }

  const Beam* walk(size_t query, uint32_t start, WalkLimits limits) override {
    const Beam& beam = trail_.beam();
    size_t visits = 0;
    const auto may_measure = [&](size_t count) {
      const float last_wanted = beam.size() >= setup_.keep ? beam.score(setup_.keep - 1) : kNoLimit;
      setup_.meter.limit({std::min(limits.answer, last_wanted), beam.bound()});
      return (visits += count) <= limits.visits;
    };
    trail_.reset(width_);
    return walk_links(graph_.level(0), graph_.size_of(0), setup_.meter,
                      {start, setup_.own_row(query, member_)}, trail_, may_measure)
               ? &beam
               : nullptr;
  }

 private:
  const WalkSetup& setup_;
  const Member& member_;
  Hnsw graph_;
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
