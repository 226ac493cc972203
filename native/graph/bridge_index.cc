#include "graph/bridge_index.h"

#include <cmath>

#include "graph/bridge_walk.h"

namespace nearfield {
namespace {

constexpr const char* kCentresSection = "bridge_centres";
constexpr const char* kEndsSection = "bridge_ends";
constexpr const char* kRowsSection = "bridge_rows";
constexpr size_t kUsualVisits = 2048;
constexpr size_t kMostVisits = 65536;

// The paper's T, which here counts live rows.
size_t budget_of(const SearchParams& params, size_t keep) {
  const double asked =
      std::clamp(std::ceil(param_or(params, "max_visits", kUsualVisits)), 1.0, 1e9);
  return std::max(keep, static_cast<size_t>(asked));
}

class BridgeWalker final : public Walker {
 public:
  BridgeWalker(const WalkSetup& setup, const Member& member, size_t links)
      : setup_(setup),
        member_(member),
        queries_(setup.on_vectors ? setup.queries.original.view() : setup.coded.queries),
        metric_(setup.on_vectors ? setup.space.metric() : setup.coded.metric),
        budget_(budget_of(setup.coded.params, setup.keep)),
        walk_(
            stored_bridges(member.segment->file(), queries_.columns),
            {member.segment->file().array<uint32_t>(kLinksSection, member.segment->rows() * links),
             links}) {}

  const Beam* walk(size_t query, uint32_t /*start*/, WalkLimits limits) override {
    const size_t keep = setup_.keep;
    // Rounded scores may misplace some rows, so more are kept for rescoring.
    found_.reset(setup_.on_vectors ? keep : 2 * keep);
    setup_.meter.limit({limits.answer, kNoLimit});
    size_t visits = 0;
    size_t live_visits = 0;
    walk_.run({queries_.row(query), metric_, budget_, setup_.own_row(query, member_)}, setup_.meter,
              [&](const ScoredNodes& met) {
                for (size_t i = 0; i < met.count; ++i) {
                  if (member_.hides(met.nodes[i])) continue;
                  ++live_visits;
                  if (met.scores[i] < found_.bound()) found_.insert(met.scores[i], met.nodes[i]);
                }
                if (found_.size() >= keep) {
                  setup_.meter.limit({std::min(limits.answer, found_.score(keep - 1)), kNoLimit});
                }
                visits += met.count;
                return live_visits < budget_ && visits <= limits.visits;
              });
    // A graph of nearest neighbours may well fall into pieces, and leave a walk nowhere to go.
    return live_visits >= budget_ ? &found_ : nullptr;
  }

 private:
  const WalkSetup& setup_;
  const Member& member_;
  MatrixView queries_;
  Metric metric_;
  size_t budget_;
  BridgeWalk walk_;
  Beam found_;
};

class BridgeIndex final : public Graph {
 public:
  explicit BridgeIndex(size_t links) : links_(checked_bridge_links(links, "Bridge")) {}

  std::vector<std::string> param_names() const override { return {"max_visits"}; }
  // With what the bridges take while they are built.
  size_t bytes_per_row(const Codec& /*codec*/) const override { return 4 * links_ + 300; }

  std::vector<Attachment> build(const GraphSource& source, const Context& context) const override {
    const Points& points = source.points;
    const auto links =
        std::make_shared<Buffer<uint32_t>>(link_nearest(points.rows(), links_, context));
    const auto bridges = std::make_shared<BuiltBridges>(
        build_bridges(points.node_count(), source.dimension, source.searched, {}, context));
    return {attachment_of(kLinksSection, links, links->span()),
            attachment_of(kCentresSection, bridges, bridges->centres.values()),
            attachment_of(kEndsSection, bridges, bridges->ends.span()),
            attachment_of(kRowsSection, bridges, bridges->nodes.span())};
  }

  std::vector<SearchParams> effort_ladder() const override {
    std::vector<SearchParams> ladder;
    for (size_t visits = 32; visits <= 2 * kMostVisits; visits *= 2) {
      ladder.push_back({{"max_visits", static_cast<double>(visits)}});
    }
    return ladder;
  }

  std::optional<size_t> expected_visits(const SearchParams& params, size_t keep) const override {
    const size_t budget = budget_of(params, keep);
    return budget <= kMostVisits ? std::optional(budget) : std::nullopt;
  }

  std::unique_ptr<Walker> walker(const WalkSetup& setup, const Member& member) const override {
    return std::make_unique<BridgeWalker>(setup, member, links_);
  }

 private:
  size_t links_;
};

}  // namespace

Bridges stored_bridges(const SectionFile& file, size_t dimension) {
  const size_t centres = file.section(kCentresSection).size() / (dimension * sizeof(float));
  ByteReader::expect(centres >= 1 && centres <= kMostBridgeCentres);
  return {{file.array<float>(kCentresSection, centres * dimension).data(), centres, dimension,
           dimension},
          file.array<uint32_t>(kEndsSection, bridge_count(centres, dimension)),
          file.array<uint32_t>(kRowsSection, file.section(kRowsSection).size() / sizeof(uint32_t))};
}

std::unique_ptr<Graph> make_bridge(const PartSetup& setup) {
  return std::make_unique<BridgeIndex>(setup.numbers[0]);
}

}  // namespace nearfield
