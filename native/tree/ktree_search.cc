#include "tree/ktree_search.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <limits>

#include "math/distances.h"
#include "tree/halving.h"

namespace nearfield {
namespace {

// One read takes at most this, or one row. It goes on over a gap that would cost less than another.
constexpr size_t kMostReadBytes = size_t{128} << 10;
constexpr size_t kMostGapBytes = kPageBytes;

size_t level_of(uint32_t node) { return std::bit_width(node + 1) - 1; }

}  // namespace

KTreeSearch::KTreeSearch(const KTreeShape& shape, const Member& member, Metric metric, size_t keep)
    : shape_(shape),
      member_(member),
      nodes_(shape, *member.segment),
      vectors_(member.segment->columns().vectors),
      metric_(metric),
      best_(keep),
      block_(std::max(kMostReadBytes, vectors_.row_bytes())) {}

KTreeSearch::Place KTreeSearch::root(const float* query) const {
  Place place = {0,
                 member_.all_rows(),
                 0,
                 root_sums(query, nodes_.origin),
                 {static_cast<double>(shape_.dimension)}};
  set_bound(place);
  return place;
}

std::array<KTreeSearch::Place, 2> KTreeSearch::children(const Place& parent,
                                                        const float* query) const {
  Place child = parent;
  const size_t from = nodes_.splits[parent.node].band;
  const size_t to = bands_at(level_of(parent.node) + 1, shape_.dimension) - 1;
  const std::span<const uint16_t> moved = nodes_.moved_of(parent.node);
  move_to_band(moved, from, to, query, nodes_.origin, child.sums);
  child.lengths[from] -= static_cast<double>(moved.size());
  child.lengths[to] += static_cast<double>(moved.size());
  std::array<Place, 2> both = {child, child};
  for (uint32_t side = 0; side < 2; ++side) {
    both[side].node = 2 * parent.node + 1 + side;
    both[side].rows = half_of(parent.rows, side == 1);
    set_bound(both[side]);
  }
  return both;
}

// Two points whose means in a band of n coordinates differ by g are at least n g^2 apart in it.
void KTreeSearch::set_bound(Place& place) const {
  const BandBox& box = nodes_.boxes[place.node];
  double bound = 0;
  for (size_t band = 0; band < bands_at(level_of(place.node), shape_.dimension); ++band) {
    const double mean = place.sums[band] / place.lengths[band];
    const double gap =
        std::max({0.0, box.lowest_means[band] - mean, mean - box.highest_means[band]});
    bound += place.lengths[band] * gap * gap;
  }
  place.bound = std::max(place.bound, bound);
}

void KTreeSearch::start(const float* query, float limit) {
  query_ = query;
  limit_ = limit;
  best_.clear();
  places_.clear();
  waiting_.clear();
  if (shape_.has_summaries) summary_ = shape_.frequencies.summarize(query, nodes_.origin.data());
  slack_ = 0x1p-21 * std::sqrt(squared_distance(query, nodes_.origin.data(), shape_.dimension));
}

// The highest bound that a row of the answer can have. Rows are ranked by scores that were summed
// in floats, so it allows for the most that those can be under the true distance.
double KTreeSearch::reach() const {
  const auto terms = static_cast<double>(shape_.dimension + 2 * LowFrequencies::kValues);
  const double rounding = 0x1p-23 * terms;
  const double score = std::min(limit_, best_.bound());
  const double squared = metric_ == Metric::cosine ? 2 * score + 4 * rounding : score;
  const double underflow = terms * std::numeric_limits<float>::min();
  const double distance = std::sqrt(squared * (1 + rounding) + underflow) + slack_;
  return distance * distance;
}

float KTreeSearch::run(const float* query, float limit,
                       const std::function<void(Candidates)>& take) {
  start(query, limit);
  // The leaf that the query would be stored in gives a first answer.
  Place place = root(query);
  while (!is_leaf(place)) {
    const bool goes_right =
        split_key(nodes_.coordinates_of(place.node), nodes_.terms_of(place.node), query) >
        nodes_.splits[place.node].threshold;
    const auto [left, right] = children(place, query);
    postpone(goes_right ? left : right);
    place = goes_right ? right : left;
  }
  if (place.bound <= reach()) open_leaf(place.rows, take);

  while (!waiting_.empty() && waiting_.front().first <= reach()) {
    std::ranges::pop_heap(waiting_, std::greater());
    place = places_[waiting_.back().second];
    waiting_.pop_back();
    if (is_leaf(place)) {
      open_leaf(place.rows, take);
    } else {
      for (const Place& child : children(place, query)) postpone(child);
    }
  }
  return best_.bound();
}

void KTreeSearch::postpone(const Place& place) {
  if (place.bound > reach() || !member_.has_live(place.rows)) return;
  waiting_.emplace_back(place.bound, places_.size());
  std::ranges::push_heap(waiting_, std::greater());
  places_.push_back(place);
}

void KTreeSearch::open_leaf(RowRange rows, const std::function<void(Candidates)>& take) {
  ++work_.leaves;
  while (rows.begin < rows.end) {
    Candidates chunk = {scores_.data(), rows_.data(),
                        member_.take_live(rows, kChunkRows, rows_.data())};
    work_.rows += chunk.size;
    if (shape_.has_summaries) drop_by_summaries(chunk);
    work_.measured_rows += chunk.size;
    measure(chunk);
    chunk.keep_at_most(std::min(limit_, best_.bound()));
    for (size_t i = 0; i < chunk.size; ++i) best_.offer(chunk.scores[i]);
    take(chunk);
  }
}

void KTreeSearch::drop_by_summaries(Candidates& rows) {
  for (size_t i = 0; i < rows.size; ++i) {
    pointers_[i] = byte_pointer(&nodes_.summaries[rows.positions[i]]);
  }
  distance_kernel(Metric::l2, ElementType::float32)(summary_.data(), summary_.size(),
                                                    pointers_.data(), rows.size, rows.scores);
  rows.keep_at_most(static_cast<float>(reach()));
}

void KTreeSearch::measure(Candidates rows) {
  const size_t row_bytes = vectors_.row_bytes();
  const uint32_t* const numbers = rows.positions;
  for (size_t first = 0, end = 0; first < rows.size; first = end) {
    const auto offset_of = [&](size_t i) { return (numbers[i] - numbers[first]) * row_bytes; };
    for (end = first + 1; end < rows.size; ++end) {
      const size_t gap = offset_of(end) - offset_of(end - 1) - row_bytes;
      if (gap > kMostGapBytes || offset_of(end) + row_bytes > block_.size()) break;
    }
    const Bytes stored = {vectors_.row(numbers[first]), offset_of(end - 1) + row_bytes};
    const uint8_t* block = member_.segment->read_block(stored, block_.data());
    work_.bytes_read += stored.size();
    for (size_t i = first; i < end; ++i) pointers_[i] = block + offset_of(i);
    distance_kernel(metric_, vectors_.type)(query_, vectors_.dimension, &pointers_[first],
                                            end - first, rows.scores + first);
  }
}

}  // namespace nearfield
