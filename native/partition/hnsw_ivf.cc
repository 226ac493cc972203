#include "partition/hnsw_ivf.h"

#include <algorithm>
#include <deque>

#include "graph/hnsw.h"
#include "partition/walked_ivf.h"

namespace nearfield {
namespace {

constexpr size_t kBuildWidth = 64;
// At 65,536 cells, 16 would bring rows 0.4% nearer to their anchors, in a third more time.
constexpr size_t kAssignWidth = 10;
constexpr size_t kLeastSearchWidth = 32;
// A wider walk is slower than measuring every centroid.
constexpr size_t kMostSearchWidth = 4096;
constexpr size_t kLeastCellsPerWidth = 48;
// A level of this size stays in the L2 cache.
constexpr size_t kMostLandmarks = 4096;
constexpr size_t kLeastCellsForLandmarks = 16384;

class HnswIvf final : public WalkedIvf {
 public:
  HnswIvf(const PartSetup& setup, const char* name, size_t links)
      : WalkedIvf(setup, name), links_(Hnsw::checked_links(links, "_HNSW")) {}

  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    set_centroids(CentroidTable::compact(cluster(rows, seed, context), rows));
    stored_ = Buffer<uint32_t>(Hnsw::link_count(cell_count(), links_));
    graph_ = Hnsw::build(centroids(), {links_, std::max(kBuildWidth, 2 * links_), seed},
                         stored_.span(), context);
  }

  void save(ByteWriter& writer) const override {
    save_centroids(writer);
    writer.put_array(stored_.span());
  }

  void load(ByteReader& reader) override {
    load_centroids(reader);
    const size_t count = Hnsw::link_count(cell_count(), links_);
    ByteReader::expect(count * sizeof(uint32_t) <= reader.remaining());
    stored_ = Buffer<uint32_t>(count);
    reader.get_array(stored_.span());
    // Walks in turns check nothing.
    const auto cells = static_cast<uint32_t>(cell_count());
    uint32_t misfits = 0;
    for (const uint32_t link : stored_.span()) misfits |= link + 1 > cells ? 1 : 0;
    ByteReader::expect(misfits == 0);
    graph_ = Hnsw(cell_count(), links_, stored_.span());
  }

  bool has_landmarks() const override { return cell_count() >= kLeastCellsForLandmarks; }

  void find_landmarks(MatrixView rows, uint32_t* landmarks) const override {
    std::fill_n(landmarks, rows.rows, graph_.top_node());
    walk_down(rows, graph_.level_count(), landmark_level(), landmarks);
  }

  void assign(MatrixView rows, const Assignment& out) const override {
    if (out.landmarks != nullptr) {
      std::copy_n(out.landmarks, rows.rows, out.lists);
    } else {
      find_landmarks(rows, out.lists);
    }
    walk_down(rows, landmark_level(), 0, out.lists);
  }

  std::vector<std::string> param_names() const override {
    return {"nprobe", "ef_search", "max_codes"};
  }

 private:
  size_t landmark_level() const {
    size_t level = 0;
    while (graph_.size_of(level) > kMostLandmarks) ++level;
    return level;
  }

  // Takes each row from its node through the levels below `above`, as far as `last`.
  void walk_down(MatrixView rows, size_t above, size_t last, uint32_t* nodes) const {
    if (above == last) return;
    std::deque<CentroidMeter> own;
    std::vector<NodeMeter*> meters;
    for (size_t first = 0; first < rows.rows; first += Hnsw::kMostWalks) {
      const size_t count = std::min(Hnsw::kMostWalks, rows.rows - first);
      for (size_t i = 0; i < count; ++i) {
        if (i == own.size()) meters.push_back(&own.emplace_back(centroids(), Metric::l2, kRough));
        own[i].aim_at(rows.row(first + i));
      }
      for (size_t level = std::min(above, std::max<size_t>(graph_.level_count() - 1, 1));
           level-- > last;) {
        graph_.search_together({meters.data(), count}, level, level == 0 ? kAssignWidth : 1,
                               nodes + first);
      }
    }
  }

  void walk(const Target& target, const SearchParams& params, Beam& beam) const override {
    const double asked = std::min(param_or(params, "ef_search", kLeastSearchWidth), 1e9);
    const size_t width = std::max(target.count, static_cast<size_t>(asked));
    if (width <= kMostSearchWidth && kLeastCellsPerWidth * width <= cell_count()) {
      graph_.search(target.meter, width, beam);
    }
  }

  Buffer<uint32_t> stored_;
  size_t links_;
  Hnsw graph_;
};

}  // namespace

std::unique_ptr<CentroidPartitioner> make_hnsw_cells(const PartSetup& setup, const char* name,
                                                     size_t links) {
  return std::make_unique<HnswIvf>(setup, name, links);
}

std::unique_ptr<Partitioner> make_hnsw_ivf(const PartSetup& setup) {
  return make_hnsw_cells(setup, "IVF",
                         setup.numbers.size() > 1 ? setup.numbers[1] : Hnsw::kUsualLinks);
}

}  // namespace nearfield
