// Each device keeps what is within the margin of its own k-th score. That is no better than the
// k-th of all, so nothing is lost, and the host trims the rest.
#include "cuda/host/parts.h"
#include "cuda/host/shelves.h"

namespace nearfield::cuda {
namespace {

constexpr size_t kMostPlanes = 4;
// A first guess at how many candidates there are beyond 2k.
constexpr size_t kSpareCandidates = 256;

size_t rows_of(std::span<const Stored> segments) {
  size_t rows = 0;
  for (const Stored& segment : segments) rows += segment.rows;
  return rows;
}

// From a key with a place among the rows of these segments, to one with a position.
Key positioned(Key key, std::span<const Stored> segments) {
  uint32_t row = position_of(key);
  size_t number = 0;
  for (; row >= segments[number].rows; ++number) row -= segments[number].rows;
  return key_of(score_of(key), segments[number].first_position + row);
}

class CudaXfbqIndex final : public ShelvedIndex<XfbqIndex> {
 public:
  CudaXfbqIndex(std::shared_ptr<Devices> devices, size_t dimension, size_t row_bits)
      : ShelvedIndex(std::move(devices)),
        plane_bytes_((dimension + 63) / 64 * 8),
        row_bits_(row_bits) {}

  std::shared_ptr<Resident> upload(const SegmentView& segment) override {
    expect_section(segment.lists.size() <= 1, "lists");
    expect_section(segment.term_codes.empty(), "term_codes");
    return keep({.rows = segment.rows,
                 .block_rows = segment.block_rows,
                 .codes = segment.codes,
                 .terms = segment.terms},
                row_bits_ * plane_bytes_);
  }

  HitLists candidates(Segments segments, const PlaneQueries& queries, size_t k,
                      float margin) override {
    check_range("k", k, INT32_MAX);
    check_range("the number of bits in a query", queries.bits, kMostPlanes);
    const size_t count = count_vectors(queries.biases, 1, "biases");
    if (count_vectors(queries.weights, 1, "weights") != count ||
        queries.codes.size() != count * queries.bits * plane_bytes_) {
      fail(ErrorCode::invalid_argument, "each query must have a code, a bias and a weight");
    }
    if (!(margin >= 0)) {
      fail(ErrorCode::invalid_argument, "the margin is ", margin, "; it must be at least 0");
    }
    const auto turn = devices_->take_turn();
    const Shelves shelves = arrange(segments);
    Attempt attempt = {shelves, queries, k, margin,
                       std::min(2 * k + kSpareCandidates, shelves.most(rows_of))};
    run(attempt);
    // Ties can make any number of candidates.
    if (attempt.needed > attempt.capacity) {
      attempt.capacity = attempt.needed;
      run(attempt);
    }
    for (std::vector<Key>& keys : attempt.keys) {
      std::ranges::sort(keys);
      if (keys.size() <= k) continue;
      const Key last = key_of(score_of(keys[k - 1]) + margin, UINT32_MAX);
      keys.erase(std::ranges::upper_bound(keys, last), keys.end());
    }
    return hits_of(attempt.keys);
  }

 private:
  struct Attempt {
    const Shelves& shelves;
    PlaneQueries queries;
    size_t k;
    float margin;
    // Candidates of one query on one device.
    size_t capacity;
    size_t needed = 0;
    std::vector<std::vector<Key>> keys = {};
  };

  void run(Attempt& attempt) const {
    attempt.keys.assign(attempt.queries.biases.size(), {});
    const Footprint footprint = {
        .copied_per_item = attempt.queries.bits * plane_bytes_ + 2 * sizeof(float) +
                           (kBinsPerQuery + 2) * sizeof(uint32_t) + attempt.capacity * sizeof(Key),
        .scratch_per_item = attempt.shelves.most(rows_of) * sizeof(uint32_t)};
    devices_->broadcast(
        attempt.shelves.used_devices(), attempt.keys.size(), footprint,
        [&](const Tile& tile) { return select(tile, score(tile, attempt), attempt); });
  }

  const uint32_t* score(const Tile& tile, const Attempt& attempt) const {
    const PlaneQueries& queries = attempt.queries;
    Channel& channel = tile.channel;
    const size_t rows = rows_of(attempt.shelves.on(tile.device));
    auto* ranks = channel.scratch<uint32_t>(tile.count * rows);
    const uint8_t* codes = channel.upload(tile.of(queries.codes, queries.bits * plane_bytes_));
    PlaneScan job = {.segment = {},
                     .row_bits = static_cast<uint32_t>(row_bits_),
                     .query_bits = static_cast<uint32_t>(queries.bits),
                     .plane_words = static_cast<uint32_t>(plane_bytes_ / sizeof(uint32_t)),
                     .queries = reinterpret_cast<const uint32_t*>(codes),
                     .biases = channel.upload(tile.of(queries.biases, 1)),
                     .weights = channel.upload(tile.of(queries.weights, 1)),
                     .query_count = tile.count,
                     .ranks = ranks,
                     .stride = rows};
    for (const Stored& segment : attempt.shelves.on(tile.device)) {
      job.segment = segment;
      launch(job, channel.stream());
      job.ranks += segment.rows;
    }
    return ranks;
  }

  Collect select(const Tile& tile, const uint32_t* ranks, Attempt& attempt) const {
    Channel& channel = tile.channel;
    const std::span<const Stored> segments = attempt.shelves.on(tile.device);
    const auto zero = [](std::span<uint32_t> values) { std::ranges::fill(values, 0); };
    auto* bins = channel.upload<uint32_t>(tile.count * kBinsPerQuery, zero);
    auto* counts = channel.upload<uint32_t>(tile.count, zero);
    Key* kept = channel.scratch<Key>(tile.count * attempt.capacity);
    launch(Thresholding{ranks, tile.count, rows_of(segments), attempt.k, attempt.margin, bins,
                        counts, kept, attempt.capacity},
           channel.stream());
    return [&attempt, tile, segments, counts = channel.download(counts, tile.count),
            kept = channel.download(kept, tile.count * attempt.capacity)] {
      for (size_t i = 0; i < tile.count; ++i) {
        attempt.needed = std::max<size_t>(attempt.needed, counts[i]);
        if (attempt.needed > attempt.capacity) continue;
        for (const Key key : kept.subspan(i * attempt.capacity, counts[i])) {
          attempt.keys[tile.first + i].push_back(positioned(key, segments));
        }
      }
    };
  }

  size_t plane_bytes_;
  size_t row_bits_;
};

}  // namespace

std::unique_ptr<XfbqIndex> make_xfbq_index(std::shared_ptr<Devices> devices, size_t dimension,
                                           size_t row_bits) {
  check_range("the number of bits in a row", row_bits, kMostPlanes);
  return std::make_unique<CudaXfbqIndex>(std::move(devices), dimension, row_bits);
}

}  // namespace nearfield::cuda
