#include "refine/codec_refiner.h"

#include <algorithm>
#include <array>
#include <utility>

#include "codec/estimating_codec.h"
#include "math/distances.h"
#include "scan/kth_best.h"

namespace nearfield {
namespace {

// Decodes every row.
class DecodingTile final : public TileRefiner {
 public:
  DecodingTile(const Codec& codec, const RefineSetup& setup)
      : codec_(codec),
        estimator_(estimator_of(codec, setup.space.part_metric())),
        setup_(setup),
        decoded_(setup.space.dimension()) {}

  void prefetch(std::span<const RowRef> rows) const override {
    const size_t bytes = std::min<size_t>(codec_.layout().code_bytes, 4 * kCacheLineBytes);
    for (const RowRef& ref : rows) {
      nearfield::prefetch(ref.columns().refine_codes.row(ref.row), bytes);
    }
  }

  void measure(size_t query, std::span<const RowRef> rows, float* distances) override {
    const Space& space = setup_.space;
    for (const RowRef& ref : rows) {
      const uint8_t* code = ref.columns().refine_codes.row(ref.row);
      codec_.decode(code, decoded_.data());
      float found = distance(space.part_metric(), setup_.queries.centred.row(query),
                             decoded_.data(), space.dimension());
      if (estimator_ != nullptr) {
        const float squares = dot(decoded_.data(), decoded_.data(), space.dimension());
        found = std::max(found - estimator_->error_share(code) * squares, 0.0F);
      }
      *distances++ = space.to_distance(found, setup_.queries.shifts[query]);
    }
  }

 private:
  const Codec& codec_;
  const EstimatingCodec* estimator_;
  RefineSetup setup_;
  Buffer<float> decoded_;
};

// Scores rows with the codec's meter, which is told the k-th best score so far and may give up on
// rows beyond it. If the meter rounds, the rows that could be among the best are then decoded.
class MeteredTile final : public TileRefiner {
 public:
  MeteredTile(const Codec& codec, const RefineSetup& setup)
      : setup_(setup),
        decoder_(codec, setup),
        meter_(
            codec.meter({setup.queries.centred.view(), setup.space.part_metric(), setup.params})),
        best_(setup.k) {
    columns_.layout = codec.layout().row_major();
  }

  bool wants_best_first() const override { return true; }
  void prefetch(std::span<const RowRef> rows) const override { decoder_.prefetch(rows); }

  void measure(size_t query, std::span<const RowRef> rows, float* distances) override {
    best_.clear();
    member_ = nullptr;
    error_ = 0;
    for (size_t first = 0; first < rows.size();) {
      // The first k rows set a threshold. It falls ever more slowly, so runs get longer.
      const size_t wanted =
          first < setup_.k ? setup_.k - first : std::max(kLeastRunRows, first / 2);
      const size_t count = std::min({wanted, kMostRunRows, rows.size() - first});
      measure_run(query, rows.subspan(first, count), distances + first);
      first += count;
    }
    const float bound = best_.bound() + 2 * error_;
    for (size_t i = 0; i < rows.size(); ++i) {
      if (distances[i] > bound) {
        distances[i] = kNoLimit;
      } else if (error_ > 0) {
        decoder_.measure(query, rows.subspan(i, 1), distances + i);
      } else {
        distances[i] = setup_.space.to_distance(distances[i], setup_.queries.shifts[query]);
      }
    }
  }

 private:
  static constexpr size_t kLeastRunRows = 8;
  static constexpr size_t kMostRunRows = 64;

  // The rows share a threshold, whichever segments they are in.
  void measure_run(size_t query, std::span<const RowRef> rows, float* scores) {
    const float bound = best_.bound();
    std::array<bool, kMostRunRows> is_done = {};
    std::array<uint32_t, kMostRunRows> numbers;
    std::array<size_t, kMostRunRows> places;
    std::array<float, kMostRunRows + kStoreSlack> found;
    for (size_t first = 0; first < rows.size(); ++first) {
      if (is_done[first]) continue;
      size_t count = 0;
      for (size_t i = first; i < rows.size(); ++i) {
        if (rows[i].member != rows[first].member) continue;
        is_done[i] = true;
        places[count] = i;
        numbers[count++] = rows[i].row;
      }
      turn_to(*rows[first].member, query);
      meter_->limit({bound + 2 * error_, bound + 2 * error_});
      meter_->measure({numbers.data(), count}, found.data());
      for (size_t i = 0; i < count; ++i) {
        scores[places[i]] = found[i];
        best_.offer(found[i]);
      }
    }
  }

  // Shows the meter a segment's refiner codes as if they were its codes.
  void turn_to(const Member& member, size_t query) {
    if (&member == member_) return;
    member_ = &member;
    columns_.codes = member.segment->columns().refine_codes.data;
    columns_.ids = member.segment->columns().ids;
    meter_->read(columns_);
    error_ = std::max(error_, meter_->start(query));
  }

  RefineSetup setup_;
  DecodingTile decoder_;
  std::unique_ptr<QueryMeter> meter_;
  KthBest best_;
  const Member* member_ = nullptr;
  Columns columns_;
  float error_ = 0;
};

class CodecRefiner final : public Refiner {
 public:
  explicit CodecRefiner(std::unique_ptr<Codec> codec) : codec_(std::move(codec)) {}

  size_t least_rows() const override { return codec_->least_rows(); }
  size_t useful_rows() const override { return codec_->useful_rows(); }
  std::vector<std::string> param_names() const override { return codec_->param_names(); }
  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    codec_->train(rows, seed, context);
  }
  void save(ByteWriter& writer) const override { codec_->save(writer); }
  void load(ByteReader& reader) override { codec_->load(reader); }

  size_t code_bytes() const override { return codec_->layout().code_bytes; }
  void encode(MatrixView rows, uint8_t* codes) const override { codec_->encode(rows, codes); }

  std::unique_ptr<TileRefiner> for_tile(const RefineSetup& setup) const override {
    // The meter of such a codec needs a stored term for each row, and a refiner has none.
    if (codec_->codes_offsets()) return std::make_unique<DecodingTile>(*codec_, setup);
    return std::make_unique<MeteredTile>(*codec_, setup);
  }

 private:
  std::unique_ptr<Codec> codec_;
};

}  // namespace

std::unique_ptr<Refiner> make_codec_refiner(std::unique_ptr<Codec> codec) {
  return std::make_unique<CodecRefiner>(std::move(codec));
}

}  // namespace nearfield
