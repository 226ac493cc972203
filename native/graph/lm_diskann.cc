#include "graph/lm_diskann.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <unordered_set>

#include "base/random.h"
#include "codec/table_codec.h"
#include "graph/beam_graph.h"
#include "graph/node_blocks.h"
#include "graph/trail.h"
#include "math/distances.h"

namespace nearfield {
namespace {

constexpr const char* kEntrySection = "entry";
constexpr size_t kLeastDegree = 4;
constexpr size_t kMostDegree = 256;
constexpr size_t kBuildWidth = 75;
constexpr float kAlpha = 1.2F;
// What reading a block counts for, towards the limit of a walk.
constexpr size_t kVisitsPerRead = 16;

class DiskWalker final : public Walker {
 public:
  DiskWalker(const WalkSetup& setup, const Member& member, size_t degree)
      : setup_(setup),
        member_(member),
        codec_(dynamic_cast<const TableCodec&>(setup.codec)),
        vectors_(member.segment->columns().vectors),
        format_(codec_, degree, vectors_.row_bytes()),
        blocks_(format_.blocks_of(*member.segment)),
        entry_(member.segment->file().array<uint32_t>(kEntrySection, 1)[0]),
        width_(BeamGraph::width_of(setup.coded.params, setup.keep)),
        block_(format_.block_bytes()),
        entries_(round_up(codec_.bytes_per_query(), kCacheLineBytes)),
        scratch_(entries_.size()),
        trail_(member.with_mask({}).hidden) {}

  const Beam* walk(size_t query, uint32_t /*start*/, WalkLimits limits) override {
    const Table table = table_of(query);
    met_before_ = {entry_, setup_.own_row(query, member_)};
    ScoredNodes met;
    met.count = entry_ < vectors_.count ? 1 : 0;
    met.nodes[0] = entry_;
    met.scores[0] = 0;
    trail_.reset(width_);
    found_.reset(setup_.keep);
    for (size_t visits = 0; visits <= limits.visits; visits += kVisitsPerRead) {
      trail_.offer(met, [](uint32_t) {});
      const std::optional<uint32_t> node = trail_.take_next();
      if (!node) return &found_;
      const uint8_t* block = member_.segment->read_block(
          blocks_.subspan(*node * block_.size(), block_.size()), block_.data());
      if (!member_.hides(*node)) measure_exactly(query, *node, block);
      estimate_unseen(block, table, met);
    }
    return nullptr;
  }

 private:
  Table table_of(size_t query) {
    const float* point = setup_.coded.queries.row(query);
    const bool is_l2 = setup_.coded.metric == Metric::l2;
    Table table =
        codec_.make_scaled_table(point, is_l2 ? -2 : -1, scratch_.data(), entries_.data()).table;
    if (is_l2) table.bias += dot(point, point, setup_.coded.queries.columns);
    return table;
  }

  void measure_exactly(size_t query, uint32_t node, const uint8_t* block) {
    const uint8_t* vector = format_.vector(block);
    float exact = 0;
    distance_kernel(setup_.space.metric(), vectors_.type)(setup_.queries.original.row(query),
                                                          vectors_.dimension, &vector, 1, &exact);
    if (std::isnan(exact)) return;
    if (exact <= found_.bound()) found_.insert(exact, node);
    trail_.rescore_taken(setup_.space.from_distance(exact, setup_.queries.shifts[query]));
  }

  // Only the neighbours that can enter the beam count as met, since exact distances may widen it.
  void estimate_unseen(const uint8_t* block, const Table& table, ScoredNodes& met) {
    const std::span<const uint32_t> links = format_.links(block);
    Survivors passed = {trail_.beam().bound(), 0, met.scores.data(), met.nodes.data()};
    if (!links.empty()) {
      codec_.kernel()(format_.codes(block), {0, static_cast<uint32_t>(links.size())}, &table,
                      &passed, 1);
    }
    met.count = 0;
    for (size_t i = 0; i < passed.count; ++i) {
      const uint32_t node = links[met.nodes[i]];
      if (node >= vectors_.count || !met_before_.insert(node).second) continue;
      met.scores[met.count] = met.scores[i];
      met.nodes[met.count++] = node;
    }
  }

  const WalkSetup& setup_;
  const Member& member_;
  const TableCodec& codec_;
  Rows vectors_;
  BlockFormat format_;
  Bytes blocks_;
  uint32_t entry_;
  size_t width_;

  Buffer<uint8_t> block_;
  Buffer<uint8_t> entries_;
  Buffer<float> scratch_;
  Trail trail_;
  Beam found_;
  // Unlike `Visited`, it takes no memory for each row of the segment.
  std::unordered_set<uint32_t> met_before_;
};

// Of some of the nodes, which are in random order, the one nearest to the others.
uint32_t central_node(const Points& points, std::span<const uint32_t> nodes) {
  nodes = nodes.first(std::min<size_t>(nodes.size(), 256));
  const std::unique_ptr<NodeMeter> meter = points.meter();
  std::vector<float> gaps(nodes.size() + kStoreSlack);
  return std::ranges::min(nodes, {}, [&](uint32_t node) {
    meter->aim_at_node(node);
    meter->measure(nodes, gaps.data());
    return std::accumulate(gaps.data(), gaps.data() + nodes.size(), 0.0);
  });
}

class LmDiskAnn final : public BeamGraph {
 public:
  explicit LmDiskAnn(const PartSetup& setup)
      : degree_(setup.numbers[0]), dimension_(setup.dimension) {
    if (degree_ < kLeastDegree || degree_ > kMostDegree) {
      fail(ErrorCode::invalid_argument, "LMDiskANN takes from ", kLeastDegree, " to ", kMostDegree,
           " links, not ", degree_, "; use LMDiskANN64");
    }
  }

  std::string_view usual_codec() const override { return "PQ32"; }
  void check(const Codec& codec) const override {
    if (dynamic_cast<const TableCodec*>(&codec) != nullptr) return;
    fail(ErrorCode::invalid_argument,
         "a block holds the codes of all its neighbours, so they must be PQ or SQ; use \"LMDiskANN",
         degree_, ",PQ32\"");
  }
  bool reads_vectors() const override { return true; }
  size_t bytes_per_row(const Codec& codec) const override {
    return BlockFormat(codec, degree_, dimension_ * sizeof(float)).block_bytes();
  }

  std::vector<Attachment> build(const GraphSource& source, const Context& context) const override {
    // Pruning at every overflow would take most of the time, as lists are mostly full.
    const size_t room = degree_ * 13 / 10;
    const auto stored =
        std::make_shared<Buffer<uint32_t>>(source.points.node_count() * room, kNoNode);
    const LinkTable table(stored->span(), room);
    const auto entry = std::make_shared<uint32_t>(link(source, table, context));

    const ElementType type = vector_type_of(source.rows);
    const BlockFormat format(source.codec, degree_, dimension_ * element_bytes(type));
    const auto write = [stored, table, format, type, &rows = source.rows,
                        &context](uint8_t* blocks) {
      context.for_slices(table.slots(), 512, [&](size_t begin, size_t end) {
        for (auto node = static_cast<uint32_t>(begin); node < end; ++node) {
          format.write(rows, node, table.of(node), type, blocks + node * format.block_bytes());
        }
      });
    };
    return {attachment_of(kEntrySection, entry, std::span(entry.get(), 1)),
            {kBlocksSection, table.slots() * format.block_bytes(), write, true}};
  }

  std::unique_ptr<Walker> walker(const WalkSetup& setup, const Member& member) const override {
    return std::make_unique<DiskWalker>(setup, member, degree_);
  }

 private:
  LinksOf stored_links(const Segment& segment, const Codec& codec) const override {
    const BlockFormat format(codec, degree_, segment.columns().vectors.row_bytes());
    return [format, blocks = format.blocks_of(segment)](uint32_t node) {
      return format.links(&blocks[node * format.block_bytes()]);
    };
  }

  // Returns the node at which walks are to start.
  uint32_t link(const GraphSource& source, const LinkTable& table, const Context& context) const {
    const Linker linker(table, source.points,
                        {std::max(kBuildWidth, degree_), degree_, degree_, kAlpha, true}, context);
    if (const std::optional<FormerGraph> former = former_graph(source)) linker.inherit(*former);
    std::vector<uint32_t> nodes = Random(0).choose(table.slots(), table.slots());
    std::vector<uint32_t> linked;
    std::vector<uint32_t> waiting;
    for (const uint32_t node : nodes) (table.of(node).empty() ? waiting : linked).push_back(node);
    const uint32_t entry = central_node(source.points, linked.empty() ? waiting : linked);
    std::erase(waiting, entry);
    const Linker::StartOf start_of = [entry](Meter&) { return entry; };
    linker.insert(waiting, start_of);
    std::ranges::sort(nodes);
    linker.finish(entry, nodes, start_of);
    return entry;
  }

  size_t degree_;
  size_t dimension_;
};

}  // namespace

std::unique_ptr<Graph> make_lm_diskann(const PartSetup& setup) {
  return std::make_unique<LmDiskAnn>(setup);
}

}  // namespace nearfield
