#include "cuda/host/parts.h"
#include "cuda/host/shelves.h"

namespace nearfield::cuda {
namespace {

// The rows that are scored at once leave a tile room for about this many queries.
constexpr size_t kQueriesBesideChunk = 256;
constexpr size_t kLeastChunkRows = 1024;

class CudaFlatIndex final : public ShelvedIndex<FlatIndex> {
 public:
  CudaFlatIndex(std::shared_ptr<Devices> devices, size_t dimension, Metric metric)
      : ShelvedIndex(std::move(devices)), dimension_(dimension), metric_(metric) {}

  std::shared_ptr<Resident> upload(const SegmentView& segment) override {
    const Rows& vectors = segment.vectors;
    expect_section(vectors.count == segment.rows && vectors.dimension == dimension_, "vectors");
    return keep({.rows = segment.rows, .vectors = vectors}, 0);
  }

  HitLists search(Segments segments, std::span<const float> queries, size_t k) override {
    check_range("k", k, kMostK);
    const size_t count = count_vectors(queries, dimension_, "queries");
    const auto turn = devices_->take_turn();
    const Shelves shelves = arrange(segments);
    const size_t chunk_rows =
        std::max(kLeastChunkRows, devices_->tile_bytes() / (kQueriesBesideChunk * sizeof(float)));
    const Footprint footprint = {.copied_per_item = dimension_ * sizeof(float) + k * sizeof(Key),
                                 .scratch_per_item = chunk_rows * sizeof(float)};
    BestKeys best(count, k);
    devices_->broadcast(shelves.used_devices(), count, footprint, [&](const Tile& tile) {
      return best.download(tile, scan(tile, shelves, tile.of(queries, dimension_), k, chunk_rows));
    });
    return best.hits();
  }

 private:
  const Key* scan(const Tile& tile, const Shelves& shelves, std::span<const float> own_queries,
                  size_t k, size_t chunk_rows) const {
    Channel& channel = tile.channel;
    const float* queries = channel.upload(own_queries);
    auto* scores = channel.scratch<float>(tile.count * chunk_rows);
    Key* best = channel.scratch<Key>(tile.count * k);
    bool resumes = false;
    for (const Stored& segment : shelves.on(tile.device)) {
      const Rows vectors = {segment.vectors, segment.rows, dimension_, segment.type};
      for (size_t first = 0; first < segment.rows; first += chunk_rows) {
        const size_t rows = std::min(chunk_rows, segment.rows - first);
        launch(Distances{queries, tile.count, vectors.row(first), rows, segment.type, dimension_,
                         metric_, scores},
               channel.stream());
        launch(Selection{scores, tile.count, rows, k, best, resumes, static_cast<uint32_t>(first),
                         segment.first_position, segment.hidden},
               channel.stream());
        resumes = true;
      }
    }
    return best;
  }

  size_t dimension_;
  Metric metric_;
};

}  // namespace

std::unique_ptr<FlatIndex> make_flat_index(std::shared_ptr<Devices> devices, size_t dimension,
                                           Metric metric) {
  return std::make_unique<CudaFlatIndex>(std::move(devices), dimension, metric);
}

}  // namespace nearfield::cuda
