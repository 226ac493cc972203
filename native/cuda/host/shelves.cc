#include "cuda/host/shelves.h"

#include <numeric>

namespace nearfield::cuda {
namespace {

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

}  // namespace

bool Shelves::add(const SegmentView& segment, size_t code_bytes) {
  check_sections(segment, code_bytes);
  check_positions(segment);
  std::vector<size_t> order(shelves_.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::sort(order, {}, [&](size_t i) { return std::pair(shelves_[i].bytes, i); });
  for (const size_t device : order) {
    if (finds_room([&] { put(segment, device); })) return true;
  }
  return false;
}

void Shelves::check_positions(const SegmentView& segment) const {
  const size_t end = segment.first_position + segment.rows;
  bool is_free = end <= size_t{1} << 32;
  for (const Shelf& shelf : shelves_) {
    for (const Stored& other : shelf.segments) {
      is_free &= end <= other.first_position ||
                 size_t{other.first_position} + other.rows <= segment.first_position;
    }
  }
  if (is_free) return;
  fail(ErrorCode::invalid_argument, "the positions from ", segment.first_position, " to ", end - 1,
       " are taken or out of range");
}

void Shelves::put(const SegmentView& segment, size_t device) {
  DeviceArrays arrays(devices_[device].ordinal);
  const Rows& vectors = segment.vectors;
  const Stored stored = {
      .first_position = segment.first_position,
      .rows = static_cast<uint32_t>(segment.rows),
      .list_count = static_cast<uint32_t>(segment.lists.size()),
      .block_rows = segment.block_rows,
      .type = vectors.type,
      .vectors = arrays.upload(std::span(vectors.data, vectors.count * vectors.row_bytes())),
      .lists = arrays.upload(segment.lists),
      .list_ends = arrays.upload(segment.list_ends),
      .codes = arrays.upload(segment.codes),
      .terms = arrays.upload(segment.terms),
      .term_codes = arrays.upload(segment.term_codes),
      .lambdas = arrays.upload(segment.lambdas),
      .hidden = nullptr};
  auto* mask = arrays.allocate<uint16_t>(mask_words(segment.rows));
  Shelf& shelf = shelves_[device];
  shelf.bytes += arrays.bytes();
  shelf.holdings.push_back({std::move(arrays), mask});
  shelf.segments.push_back(stored);
}

void Shelves::hide(uint32_t first_position, std::span<const uint16_t> hidden) {
  for (Shelf& shelf : shelves_) {
    const auto found = std::ranges::find(shelf.segments, first_position, &Stored::first_position);
    if (found == shelf.segments.end()) continue;
    if (hidden.empty()) {
      found->hidden = nullptr;
      return;
    }
    const size_t words = mask_words(found->rows);
    if (hidden.size() < words) {
      fail(ErrorCode::invalid_argument, "a mask of ", hidden.size(), " words cannot cover ",
           found->rows, " rows");
    }
    const Holding& holding = shelf.holdings[found - shelf.segments.begin()];
    holding.arrays.write(holding.mask, hidden.first(words));
    found->hidden = holding.mask;
    return;
  }
  fail(ErrorCode::not_found, "no segment on a CUDA device starts at position ", first_position);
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
  for (const Shelf& shelf : shelves_) most = std::max(most, measure(shelf.segments));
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
