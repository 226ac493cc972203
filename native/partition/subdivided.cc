#include "partition/subdivided.h"

#include <algorithm>
#include <array>
#include <utility>

#include "device/device_parts.h"
#include "partition/centroid_meter.h"

namespace nearfield {
namespace {

constexpr size_t kMostGroups = 1024;
constexpr size_t kMostLists = size_t{1} << 31;
// How many cells ahead their edges are fetched.
constexpr size_t kCellsAhead = 4;

}  // namespace

class Subdivided::ListGuide final : public Guide {
 public:
  explicit ListGuide(const Subdivided& cells)
      : cells_(cells),
        known_(cells.first_->centroids(), cells.metric()),
        to_neighbours_(cells.groups_) {}

  void start(const float* query) override {
    query_ = query;
    known_.aim_at(query);
  }

  size_t choose(const SearchParams& params, std::vector<uint32_t>& cells) override {
    return cells_.first_->choose(query_, params, cells);
  }

  void score(Tour& tour) override {
    const size_t count = tour.cells.size();
    known_.ask(tour.cells);
    for (size_t i = 0; i < count + kCellsAhead; ++i) {
      if (i < count) cells_.prefetch_edges(tour.cells[i]);
      if (i >= kCellsAhead) known_.ask(cells_.neighbours_of(tour.cells[i - kCellsAhead]));
    }
    known_.compute();

    const size_t groups = cells_.groups_;
    tour.biases.resize(count * groups);
    if (cells_.form().lambdas != nullptr) {
      tour.slopes.resize(count * groups);
      tour.line_ranks.resize(count * groups);
    }
    for (size_t i = 0; i < count; ++i) {
      const uint32_t cell = tour.cells[i];
      std::ranges::transform(cells_.neighbours_of(cell), to_neighbours_.begin(),
                             [known = known_.all()](uint32_t other) { return known[other]; });
      cells_.score_lists(
          {cell, known_[cell], to_neighbours_.data(), &cells_.squared_edges_[cell * groups]}, tour,
          i * groups);
    }
  }

  size_t distances_computed() const override { return known_.count(); }

 private:
  const Subdivided& cells_;
  // Nearby cells have most of their neighbours in common.
  KnownDistances known_;
  std::vector<float> to_neighbours_;
  const float* query_ = nullptr;
};

Subdivided::Subdivided(std::unique_ptr<CentroidPartitioner> first, size_t groups,
                       double usual_share)
    : first_(std::move(first)), groups_(groups), usual_share_(usual_share) {
  const size_t most = std::min(kMostGroups, kMostLists / wanted_centroids());
  if (groups > most) {
    fail(ErrorCode::invalid_argument, "each of ", wanted_centroids(), " cells can have at most ",
         most, " lists, not ", groups, "; use x", std::min<size_t>(most, 64));
  }
}

void Subdivided::train(MatrixView rows, uint64_t seed, const Context& context) {
  first_->train(rows, seed, context);
  groups_ = std::min(groups_, std::max<size_t>(cell_count() - 1, 1));
  neighbours_ = first_->find_neighbours(groups_, context);
  squared_edges_ = Buffer<float>(neighbours_.size());
  context.for_slices(cell_count(), 1024, [&](size_t begin, size_t end) {
    // Between two points of the grid, a rough distance is exact.
    const std::unique_ptr<NodeMeter> meter = first_->centroids().meter();
    std::vector<float> lengths(groups_ + kStoreSlack);
    for (auto cell = static_cast<uint32_t>(begin); cell < end; ++cell) {
      // In order of number, a cell's neighbours are read from fewer cache lines.
      std::sort(&neighbours_[cell * groups_], &neighbours_[cell * groups_] + groups_);
      meter->aim_at_node(cell);
      meter->measure(neighbours_of(cell), lengths.data());
      std::copy_n(lengths.begin(), groups_, &squared_edges_[cell * groups_]);
    }
  });
  train_anchors(rows, context);
}

void Subdivided::save(ByteWriter& writer) const {
  first_->save(writer);
  writer.put(static_cast<uint32_t>(groups_));
  writer.put_array(neighbours_.span());
  writer.put_array(squared_edges_.span());
  save_anchors(writer);
}

void Subdivided::load(ByteReader& reader) {
  first_->load(reader);
  const auto groups = reader.get<uint32_t>();
  ByteReader::expect(groups >= 1 && groups <= groups_ &&
                     8 * cell_count() * groups <= reader.remaining());
  groups_ = groups;
  neighbours_ = Buffer<uint32_t>(cell_count() * groups_);
  reader.get_array(neighbours_.span());
  ByteReader::expect(std::ranges::max(neighbours_.span()) < cell_count());
  squared_edges_ = Buffer<float>(neighbours_.size());
  reader.get_array(squared_edges_.span());
  load_anchors(reader);
}

void Subdivided::describe_edges(DeviceParts& parts) const {
  first_->describe(parts);
  if (parts.quantizer.centroids.empty()) return;
  parts.quantizer.neighbours = neighbours_.span();
  parts.quantizer.squared_edges = squared_edges_.span();
}

void Subdivided::prefetch_edges(size_t cell) const {
  prefetch(&neighbours_[cell * groups_], groups_ * sizeof(uint32_t));
  prefetch(&squared_edges_[cell * groups_], groups_ * sizeof(float));
}

void Subdivided::sight_rows(MatrixView rows, const uint32_t* landmarks,
                            const std::function<void(size_t, const Sighting&)>& use) const {
  std::vector<uint32_t> cells(rows.rows);
  first_->assign(rows, {.lists = cells.data(), .landmarks = landmarks});
  CentroidMeter meter(first_->centroids(), Metric::l2, CentroidMeter::Accuracy::rough);
  std::array<float, 1 + kStoreSlack> to_centre;
  std::vector<float> to_neighbours(groups_ + kStoreSlack);
  for (size_t row = 0; row < rows.rows; ++row) {
    if (row + kCellsAhead < rows.rows) prefetch_edges(cells[row + kCellsAhead]);
    const uint32_t cell = cells[row];
    meter.aim_at(rows.row(row));
    meter.measure({&cell, 1}, to_centre.data());
    meter.measure(neighbours_of(cell), to_neighbours.data());
    use(row, {cell, to_centre[0], to_neighbours.data(), &squared_edges_[cell * groups_]});
  }
}

std::unique_ptr<Guide> Subdivided::guide() const { return std::make_unique<ListGuide>(*this); }

std::vector<std::string> Subdivided::param_names() const {
  std::vector<std::string> names = first_->param_names();
  names.emplace_back("keep_share");
  return names;
}

std::vector<SearchParams> Subdivided::effort_ladder(MatrixView queries) const {
  std::vector<SearchParams> ladder = first_->effort_ladder(queries);
  for (size_t rung = 0; rung + 1 < ladder.size(); ++rung) ladder[rung]["keep_share"] = usual_share_;
  return ladder;
}

}  // namespace nearfield
