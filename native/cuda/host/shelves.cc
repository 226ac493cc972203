#include "cuda/host/shelves.h"

#include <numeric>

namespace nearfield::cuda {
namespace {

constexpr size_t kPositions = size_t{1} << 32;

size_t mask_words(size_t rows) { return (rows + 15) / 16; }

bool rises(std::span<const uint32_t> values) {
  return std::ranges::adjacent_find(values, std::greater_equal()) == values.end();
}

// Kernels check no bounds, so whatever they use as an offset is checked here.
void check_sections(const SegmentView& segment, size_t code_bytes) {
  const size_t rows = segment.rows;
  check_range("the number of rows in a segment", rows, INT32_MAX);
  check_range("the number of rows in a block", segment.block_rows, 64);
  const size_t padded = (rows + segment.block_rows - 1) / segment.block_rows * segment.block_rows;
  expect_section(segment.codes.size() == padded * code_bytes, "codes");
  expect_section(segment.terms.empty() || segment.terms.size() >= rows, "terms");
  expect_section(segment.term_codes.empty() || segment.term_codes.size() >= rows, "term_codes");
  expect_section(segment.lambdas.empty() || segment.lambdas.size() >= rows, "lambdas");
  expect_section(rises(segment.lists), "lists");
  expect_section(segment.list_ends.size() == segment.lists.size() && rises(segment.list_ends) &&
                     (segment.list_ends.empty() || segment.list_ends.back() == rows),
                 "list_ends");
}

// The memory of a `Resident`.
struct Holding {
  Holding(const SegmentView& segment, int ordinal)
      : arrays(ordinal),
        stored{.first_position = 0,
               .rows = static_cast<uint32_t>(segment.rows),
               .list_count = static_cast<uint32_t>(segment.lists.size()),
               .block_rows = segment.block_rows,
               .type = segment.vectors.type,
               .vectors = arrays.upload(std::span(
                   segment.vectors.data, segment.vectors.count * segment.vectors.row_bytes())),
               .lists = arrays.upload(segment.lists),
               .list_ends = arrays.upload(segment.list_ends),
               .codes = arrays.upload(segment.codes),
               .terms = arrays.upload(segment.terms),
               .term_codes = arrays.upload(segment.term_codes),
               .lambdas = arrays.upload(segment.lambdas),
               .hidden = nullptr},
        mask(arrays.allocate<uint16_t>(mask_words(segment.rows))) {}

  DeviceArrays arrays;
  Stored stored;
  // Taken with the rest, so that hiding rows cannot run out of room.
  uint16_t* mask;
  // What that is a copy of.
  std::shared_ptr<const std::vector<uint16_t>> mask_source;
};

class ShelvedSegment final : public Resident {
 public:
  ShelvedSegment(std::shared_ptr<Devices> devices, size_t device, size_t index_number,
                 const SegmentView& segment)
      : devices_(std::move(devices)),
        device_(device),
        index_number_(index_number),
        holding_(std::make_unique<Holding>(segment, (*devices_)[device].ordinal)) {
    (*devices_)[device_].held_bytes += holding_->arrays.bytes();
  }

  ~ShelvedSegment() override {
    const auto turn = devices_->take_turn();
    (*devices_)[device_].held_bytes -= holding_->arrays.bytes();
    holding_.reset();
  }

  size_t device() const { return device_; }
  bool is_of(const Devices& devices, size_t index_number) const {
    return devices_.get() == &devices && index_number_ == index_number;
  }

  Stored show(const Shown& shown) {
    Stored stored = holding_->stored;
    stored.first_position = shown.first_position;
    if (!shown.hidden) return stored;
    if (shown.hidden != holding_->mask_source) {
      const size_t words = mask_words(stored.rows);
      if (shown.hidden->size() < words) {
        fail(ErrorCode::invalid_argument, "a mask of ", shown.hidden->size(),
             " words cannot cover ", stored.rows, " rows");
      }
      holding_->arrays.write(holding_->mask, std::span(*shown.hidden).first(words));
      holding_->mask_source = shown.hidden;
    }
    stored.hidden = holding_->mask;
    return stored;
  }

 private:
  std::shared_ptr<Devices> devices_;
  size_t device_;
  size_t index_number_;
  std::unique_ptr<Holding> holding_;
};

}  // namespace

std::shared_ptr<Resident> shelve(const std::shared_ptr<Devices>& devices, size_t index_number,
                                 const SegmentView& segment, size_t code_bytes) {
  check_sections(segment, code_bytes);
  std::shared_ptr<Resident> resident;
  const auto turn = devices->take_turn();
  std::vector<size_t> order(devices->size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](size_t i) { return std::pair((*devices)[i].held_bytes, i); });
  for (size_t i = 0; i < order.size() && !resident; ++i) {
    finds_room([&] {
      resident = std::make_shared<ShelvedSegment>(devices, order[i], index_number, segment);
    });
  }
  return resident;
}

Shelves::Shelves(const Devices& devices, size_t index_number, Segments segments)
    : shelves_(devices.size()) {
  size_t end = 0;
  for (const Shown& shown : segments) {
    auto* segment = dynamic_cast<ShelvedSegment*>(shown.segment.get());
    if (segment == nullptr || !segment->is_of(devices, index_number)) {
      fail(ErrorCode::invalid_argument, "a segment was uploaded by another index");
    }
    const Stored stored = segment->show(shown);
    if (stored.first_position < end || size_t{stored.first_position} + stored.rows > kPositions) {
      fail(ErrorCode::invalid_argument, "the positions from ", stored.first_position,
           " are taken or out of range");
    }
    end = size_t{stored.first_position} + stored.rows;
    shelves_[segment->device()].push_back(stored);
  }
}

std::vector<size_t> Shelves::used_devices() const {
  std::vector<size_t> used;
  for (size_t device = 0; device < shelves_.size(); ++device) {
    if (!on(device).empty()) used.push_back(device);
  }
  return used;
}

size_t Shelves::most(const std::function<size_t(std::span<const Stored>)>& measure) const {
  size_t most = 0;
  for (const std::vector<Stored>& shelf : shelves_) most = std::max(most, measure(shelf));
  return most;
}

Collect BestKeys::download(const Tile& tile, const Key* best) {
  return [this, tile, arrived = tile.channel.download(best, tile.count * k_)] {
    for (size_t i = 0; i < tile.count; ++i) {
      const std::span<const Key> more = arrived.subspan(i * k_, k_);
      std::vector<Key>& keys = keys_[tile.first + i];
      const auto middle = keys.insert(keys.end(), more.begin(), std::ranges::find(more, kNoKey));
      std::inplace_merge(keys.begin(), middle, keys.end());
      keys.resize(std::min(keys.size(), k_));
    }
  };
}

HitLists BestKeys::hits() const { return hits_of(keys_); }

HitLists hits_of(std::span<const std::vector<Key>> keys) {
  HitLists hits(keys.size());
  for (size_t query = 0; query < keys.size(); ++query) {
    hits[query].reserve(keys[query].size());
    for (const Key key : keys[query]) hits[query].push_back({score_of(key), position_of(key)});
  }
  return hits;
}

void expect_section(bool holds, const char* section) {
  if (holds) return;
  fail(ErrorCode::invalid_argument, "the segment's ", section, " do not fit its rows or the index");
}

}  // namespace nearfield::cuda
