#include "partition/hnsw_ivf.h"

#include <algorithm>
#include <array>
#include <deque>
#include <numeric>

#include "graph/hnsw.h"
#include "partition/cell_chooser.h"
#include "partition/centroid_meter.h"

namespace nearfield {
namespace {

constexpr size_t kDefaultLinks = 32;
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

constexpr auto kRough = CentroidMeter::Accuracy::rough;

class HnswIvf final : public CentroidPartitioner {
 public:
  HnswIvf(const PartSetup& setup, const char* name, size_t links)
      : CentroidPartitioner(setup, name), links_(links) {
    if (links < Hnsw::kLeastLinks || links > Hnsw::kMostLinks) {
      fail(ErrorCode::invalid_argument, "HNSW takes from ", Hnsw::kLeastLinks, " to ",
           Hnsw::kMostLinks, " links, not ", links, "; use _HNSW", kDefaultLinks);
    }
  }

  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    set_centroids(CentroidTable::compact(cluster(rows, seed, context), rows));
    graph_ = Hnsw(cell_count(), links_);
    graph_.build(centroids(), std::max(kBuildWidth, 2 * links_), seed, context);
  }

  void save(ByteWriter& writer) const override {
    save_centroids(writer);
    graph_.save(writer);
  }

  void load(ByteReader& reader) override {
    load_centroids(reader);
    ByteReader::expect(8 * links_ * cell_count() <= reader.remaining());
    graph_ = Hnsw(cell_count(), links_);
    graph_.load(reader);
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

  size_t choose(const float* query, const SearchParams& params,
                std::vector<uint32_t>& cells) const override {
    CentroidMeter meter(centroids(), metric(), kRough);
    meter.aim_at(query);
    const size_t count = most_cells(params);
    const double width = param_or(params, "ef_search", kLeastSearchWidth);
    find_nearest(meter, count, std::max(count, static_cast<size_t>(std::min(width, 1e9))), cells);
    return meter.measured();
  }

  Buffer<uint32_t> find_neighbours(size_t count, const Context& context) const override {
    Buffer<uint32_t> neighbours(cell_count() * count);
    context.for_slices(cell_count(), 256, [&](size_t begin, size_t end) {
      CentroidMeter meter(centroids(), Metric::l2, kRough);
      std::vector<uint32_t> nearest;
      for (auto cell = static_cast<uint32_t>(begin); cell < end; ++cell) {
        meter.aim_at_node(cell);
        find_nearest(meter, count + 1, count + kLeastSearchWidth, nearest);
        keep_others(cell, nearest, count, &neighbours[cell * count]);
      }
    });
    return neighbours;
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

  void find_nearest(CentroidMeter& meter, size_t count, size_t width,
                    std::vector<uint32_t>& cells) const {
    cells.clear();
    if (width > kMostSearchWidth || kLeastCellsPerWidth * width > cell_count()) {
      return measure_all(meter, count, cells);
    }
    Beam beam;
    graph_.search(meter, width, beam);
    for (size_t rank = 0; rank < std::min(count, beam.size()); ++rank) {
      cells.push_back(beam.node(rank));
    }
  }

  void measure_all(CentroidMeter& meter, size_t count, std::vector<uint32_t>& cells) const {
    Buffer<float> scores(cell_count() + kStoreSlack);
    std::array<uint32_t, 256> some;
    for (size_t first = 0; first < cell_count(); first += some.size()) {
      std::iota(some.begin(), some.end(), first);
      meter.measure({some.data(), std::min(some.size(), cell_count() - first)}, &scores[first]);
    }
    std::fill_n(&scores[cell_count()], kStoreSlack, kNoLimit);
    CellChooser chooser(cell_count(), count);
    chooser.shortlist(scores.data());
    chooser.choose(kNoLimit, cells);
  }

  size_t links_;
  Hnsw graph_;
};

}  // namespace

std::unique_ptr<CentroidPartitioner> make_hnsw_cells(const PartSetup& setup, const char* name,
                                                     size_t links) {
  return std::make_unique<HnswIvf>(setup, name, links);
}

std::unique_ptr<Partitioner> make_hnsw_ivf(const PartSetup& setup) {
  return make_hnsw_cells(setup, "IVF", setup.numbers.size() > 1 ? setup.numbers[1] : kDefaultLinks);
}

}  // namespace nearfield
