#include "partition/centroid_partitioner.h"

#include <utility>

#include "partition/centroid_meter.h"
#include "partition/spatial_order.h"

namespace nearfield {
namespace {

constexpr size_t kMaxCells = size_t{1} << 24;

class CentroidGuide final : public Guide {
 public:
  explicit CentroidGuide(const CentroidPartitioner& cells)
      : cells_(cells), meter_(cells.centroids(), cells.metric(), CentroidMeter::Accuracy::exact) {}

  void start(const float* query) override {
    query_ = query;
    meter_.aim_at(query);
    computed_ = 0;
  }
  size_t choose(const SearchParams& params, std::vector<uint32_t>& cells) override {
    return cells_.choose(query_, params, cells);
  }
  void score(Tour& tour) override {
    tour.biases.resize(tour.cells.size() + kStoreSlack);
    meter_.measure(tour.cells, tour.biases.data());
    tour.biases.resize(tour.cells.size());
    computed_ += tour.cells.size();
  }
  size_t distances_computed() const override { return computed_; }

 private:
  const CentroidPartitioner& cells_;
  CentroidMeter meter_;
  const float* query_ = nullptr;
  size_t computed_ = 0;
};

}  // namespace

CentroidPartitioner::CentroidPartitioner(const PartSetup& setup, const char* name)
    : wanted_cells_(setup.numbers[0]), dimension_(setup.dimension), metric_(setup.metric) {
  if (wanted_cells_ > kMaxCells) {
    fail(ErrorCode::invalid_argument, name, wanted_cells_, " has more cells than the limit of ",
         kMaxCells, "; use ", name, kMaxCells, " or less");
  }
}

std::unique_ptr<Guide> CentroidPartitioner::guide() const {
  return std::make_unique<CentroidGuide>(*this);
}

Matrix CentroidPartitioner::cluster(MatrixView rows, uint64_t seed, const Context& context) {
  Clustering found = adopted_ ? std::move(*adopted_)
                              : in_spatial_order(kmeans(rows, wanted_cells_, seed, context));
  sizes_ = std::move(found.sizes);
  return std::move(found.centroids);
}

void CentroidPartitioner::save_centroids(ByteWriter& writer) const {
  centroids_.save(writer);
  writer.put_array<uint32_t>(sizes_);
}

void CentroidPartitioner::load_centroids(ByteReader& reader) {
  centroids_ = CentroidTable::load(reader, dimension_);
  ByteReader::expect(cell_count() <= wanted_cells_);
  sizes_.resize(cell_count());
  reader.get_array<uint32_t>(sizes_);
}

void CentroidPartitioner::keep_others(uint32_t cell, std::span<const uint32_t> candidates,
                                      size_t count, uint32_t* neighbours) {
  size_t kept = 0;
  for (const uint32_t candidate : candidates) {
    if (candidate != cell && kept < count) neighbours[kept++] = candidate;
  }
  std::fill(neighbours + kept, neighbours + count, cell);
}

}  // namespace nearfield
