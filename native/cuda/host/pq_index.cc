// A search has the four stages of VLQ-ADC: choose cells, choose their lists, scan, and merge. Every
// device has the whole model and chooses the same lists, so placement changes no answer.
#include <cmath>

#include "cuda/host/device_model.h"
#include "cuda/host/parts.h"
#include "cuda/host/shelves.h"

namespace nearfield::cuda {
namespace {

// With few queries, up to this many blocks share the rows of each.
constexpr size_t kMostParts = 16;
constexpr size_t kBlocksPerMultiprocessor = 2;

// Returns the length of the longest.
size_t check_probes(std::span<const std::vector<Probe>> probes, size_t queries) {
  if (probes.size() != queries) {
    fail(ErrorCode::invalid_argument, "there are probes for ", probes.size(), " queries, not ",
         queries);
  }
  size_t longest = 0;
  std::vector<uint32_t> lists;
  for (const std::vector<Probe>& own : probes) {
    lists.resize(own.size());
    std::ranges::transform(own, lists.begin(), &Probe::list);
    std::ranges::sort(lists);
    const auto twice = std::ranges::adjacent_find(lists);
    if (twice != lists.end()) fail(ErrorCode::invalid_argument, "list ", *twice, " is given twice");
    longest = std::max(longest, own.size());
  }
  return longest;
}

class CudaPqIndex final : public ShelvedIndex<PqIndex> {
 public:
  CudaPqIndex(std::shared_ptr<Devices> devices, const Quantizer& quantizer)
      : ShelvedIndex(std::move(devices)),
        dimension_(quantizer.dimension),
        metric_(quantizer.metric) {
    for (size_t i = 0; i < devices_->size(); ++i) {
      models_.emplace_back((*devices_)[i].ordinal, quantizer);
    }
  }

  ~CudaPqIndex() override {
    const auto turn = devices_->take_turn();
    models_.clear();
  }

  std::shared_ptr<Resident> upload(const SegmentView& segment) override {
    const DeviceModel& model = models_[0];
    const bool has_terms = metric_ == Metric::l2;
    const bool has_levels = model.codebook.term_levels != nullptr;
    expect_section(!segment.lists.empty(), "lists");
    expect_section(segment.terms.empty() != (has_terms && !has_levels), "terms");
    expect_section(segment.term_codes.empty() != (has_terms && has_levels), "term_codes");
    expect_section(segment.lambdas.empty() == (model.cells.lambda_levels == nullptr), "lambdas");
    SegmentView scanned = segment;
    scanned.vectors = {};
    return keep(scanned, model.codebook.code_bytes);
  }

  HitLists search(Segments segments, std::span<const float> queries, size_t k, size_t nprobe,
                  double keep_share) override {
    const Cells& cells = own_cells();
    nprobe = std::min<size_t>(nprobe, cells.count);
    check_range("nprobe", nprobe, kMostK);
    if (!(keep_share > 0 && keep_share <= 1)) {
      fail(ErrorCode::invalid_argument, "keep_share is ", keep_share,
           "; it must be above 0 and at most 1");
    }
    const size_t width = nprobe * cells.groups;
    const auto kept = static_cast<size_t>(std::ceil(keep_share * static_cast<double>(width)));
    const Footprint routing = {.scratch_per_item = cells.count * sizeof(float) +
                                                   nprobe * sizeof(Key) +
                                                   width * (sizeof(uint32_t) + sizeof(Probe))};
    return scan_lists(
        segments, queries, k, width, routing, [&](const Tile& tile, const float* uploaded) {
          Channel& channel = tile.channel;
          const float* scores = score_cells(tile, uploaded, metric_);
          Key* nearest = channel.scratch<Key>(tile.count * nprobe);
          launch(Selection{scores, tile.count, cells.count, nprobe, nearest}, channel.stream());
          auto* ranks = channel.scratch<uint32_t>(tile.count * width);
          auto* probes = channel.scratch<Probe>(tile.count * width);
          launch(Routing{models_[tile.device].cells, metric_, scores, nearest, tile.count, nprobe,
                         kept, ranks, probes},
                 channel.stream());
          return probes;
        });
  }

  HitLists scan(Segments segments, std::span<const float> queries, size_t k,
                std::span<const std::vector<Probe>> probes) override {
    const size_t width = check_probes(probes, queries.size() / dimension_);
    const Footprint routing = {.copied_per_item = width * sizeof(Probe)};
    return scan_lists(
        segments, queries, k, width, routing, [&](const Tile& tile, const float* /*queries*/) {
          return tile.channel.upload<Probe>(tile.count * width, [&](std::span<Probe> padded) {
            std::ranges::fill(padded, Probe{kNoList, 0, 0});
            for (size_t i = 0; i < tile.count; ++i) {
              std::ranges::copy(probes[tile.first + i], padded.data() + i * width);
            }
          });
        });
  }

  Encoded encode(std::span<const float> rows) override {
    const size_t count = count_vectors(rows, dimension_, "rows");
    const size_t code_bytes = models_[0].codebook.code_bytes;
    const Footprint footprint = {
        .copied_per_item = (dimension_ + 1) * sizeof(float) + sizeof(uint32_t) + 1 + code_bytes,
        .scratch_per_item = own_cells().count * sizeof(float)};
    Encoded out = {std::vector<uint32_t>(count), std::vector<uint8_t>(count),
                   std::vector<uint8_t>(count * code_bytes), std::vector<float>(count)};
    const auto turn = devices_->take_turn();
    devices_->deal(count, footprint, [&](const Tile& tile) {
      return encode_tile(tile, tile.of(rows, dimension_), out);
    });
    if (metric_ != Metric::l2) out.terms.clear();
    return out;
  }

 private:
  // Gives [query][width] probes on the tile's device.
  using Route = std::function<const Probe*(const Tile&, const float* queries)>;

  const Cells& own_cells() const {
    if (models_[0].cells.count == 0) {
      fail(ErrorCode::failed_precondition, "without centroids, CUDA can only scan given lists");
    }
    return models_[0].cells;
  }

  const float* score_cells(const Tile& tile, const float* vectors, Metric metric) const {
    const Cells& cells = models_[tile.device].cells;
    auto* scores = tile.channel.scratch<float>(tile.count * cells.count);
    launch(Distances{vectors, tile.count, cells.centroids, cells.count, ElementType::float32,
                     dimension_, metric, scores},
           tile.channel.stream());
    return scores;
  }

  HitLists scan_lists(Segments shown, std::span<const float> queries, size_t k, size_t width,
                      Footprint footprint, const Route& route) {
    check_range("k", k, kMostK);
    const size_t count = count_vectors(queries, dimension_, "queries");
    const auto turn = devices_->take_turn();
    const Shelves shelves = arrange(shown);
    const size_t blocks = kBlocksPerMultiprocessor * (*devices_)[0].multiprocessors;
    const size_t parts = std::clamp<size_t>(blocks / std::max<size_t>(count, 1), 1, kMostParts);
    footprint.copied_per_item += dimension_ * sizeof(float) + k * sizeof(Key);
    if (parts > 1) footprint.scratch_per_item += parts * k * sizeof(Key);
    footprint.copied_once = shelves.most([](auto segments) { return segments.size_bytes(); });

    BestKeys best(count, k);
    devices_->broadcast(shelves.used_devices(), count, footprint, [&](const Tile& tile) {
      Channel& channel = tile.channel;
      const DeviceModel& model = models_[tile.device];
      const std::span<const Stored> segments = shelves.on(tile.device);
      const float* uploaded = channel.upload(tile.of(queries, dimension_));
      const Probe* probes = route(tile, uploaded);
      Key* found = channel.scratch<Key>(tile.count * parts * k);
      launch(PqScan{model.codebook, model.cells.lambda_levels, metric_, channel.upload(segments),
                    segments.size(), uploaded, tile.count, probes, width, parts, k, found},
             channel.stream());
      if (parts == 1) return best.download(tile, found);
      Key* merged = channel.scratch<Key>(tile.count * k);
      launch(Merge{found, tile.count, parts * k, k, merged}, channel.stream());
      return best.download(tile, merged);
    });
    return best.hits();
  }

  Collect encode_tile(const Tile& tile, std::span<const float> own_rows, Encoded& out) const {
    Channel& channel = tile.channel;
    const DeviceModel& model = models_[tile.device];
    const size_t count = tile.count;
    const size_t code_bytes = model.codebook.code_bytes;
    float* rows = channel.upload(own_rows);
    auto* lists = channel.scratch<uint32_t>(count);
    auto* lambdas = channel.scratch<uint8_t>(count);
    auto* codes = channel.scratch<uint8_t>(count * code_bytes);
    auto* terms = channel.scratch<float>(count);
    launch(Placing{model.cells, score_cells(tile, rows, Metric::l2), count, lists, lambdas},
           channel.stream());
    launch(Coding{model.cells, model.codebook, rows, count, lists, lambdas, codes, terms},
           channel.stream());
    return [&out, code_bytes, first = tile.first, lists = channel.download(lists, count),
            lambdas = channel.download(lambdas, count),
            codes = channel.download(codes, count * code_bytes),
            terms = channel.download(terms, count)] {
      std::ranges::copy(lists, &out.lists[first]);
      std::ranges::copy(lambdas, &out.lambdas[first]);
      std::ranges::copy(codes, &out.codes[first * code_bytes]);
      std::ranges::copy(terms, &out.terms[first]);
    };
  }

  size_t dimension_;
  Metric metric_;
  // One for each device.
  std::vector<DeviceModel> models_;
};

}  // namespace

std::unique_ptr<PqIndex> make_pq_index(std::shared_ptr<Devices> devices,
                                       const Quantizer& quantizer) {
  check_quantizer(quantizer);
  const size_t codewords = quantizer.words.size() / quantizer.dimension;
  for (size_t i = 0; i < devices->size(); ++i) {
    if (!can_scan(quantizer.subspaces, codewords, (*devices)[i].shared_bytes)) return nullptr;
  }
  std::unique_ptr<PqIndex> index;
  finds_room([&] { index = std::make_unique<CudaPqIndex>(std::move(devices), quantizer); });
  return index;
}

}  // namespace nearfield::cuda
