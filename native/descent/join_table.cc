#include "descent/join_table.h"

#include <algorithm>
#include <atomic>
#include <cmath>
#include <thread>

#include "kernels/family.h"
#include "math/distances.h"

namespace nearfield::descent {
namespace {

// Sums over wider rows of bytes would not fit in 31 bits.
constexpr size_t kMostByteDimension = 32768;
// Pairs that are measured before their offers are made, and so tighten the bounds.
constexpr size_t kPairsAtOnce = 2048;
constexpr size_t kEntriesInLine = kCacheLineBytes / sizeof(Entry);

bool uses_bytes(const TableShape& shape) {
  return element_bytes(shape.type) == 1 && shape.dimension <= kMostByteDimension;
}

size_t width_of(const TableShape& shape) {
  return uses_bytes(shape) ? round_up(shape.dimension, 4) : 4 * shape.dimension;
}

PairDistance kind_of(const TableShape& shape) {
  using enum PairDistance;
  if (shape.l1) return uses_bytes(shape) ? byte_l1 : float_l1;
  if (uses_bytes(shape)) return shape.metric == Metric::cosine ? byte_cosine : byte_sum;
  return shape.metric == Metric::ip ? float_ip : float_l2;
}

size_t strip_rows(size_t new_members) { return round_up(ceil_div(kPairsAtOnce, new_members), 8); }

}  // namespace

struct JoinTable::Scratch {
  Scratch(size_t members, size_t new_members, size_t width)
      : rows(members),
        known(members),
        positions(members),
        row_terms(members + kBlockRows),
        column_terms(members + kBlockRows),
        scales(members + kBlockRows),
        bounds(members + kBlockRows),
        block_rows(kBlockRows * width),
        blocks(round_up(new_members, kBlockRows) * width),
        distances(2 * (kPairsAtOnce + 8 * new_members) + kStoreSlack),
        pairs(distances.size()) {}

  std::vector<const uint8_t*> rows;
  std::vector<const uint32_t*> known;
  std::vector<uint32_t> positions;
  std::vector<uint32_t> row_terms;
  std::vector<uint32_t> column_terms;
  std::vector<float> scales;
  std::vector<float> bounds;
  Buffer<uint8_t> block_rows;
  Buffer<uint8_t> blocks;
  Buffer<float> distances;
  Buffer<uint32_t> pairs;
};

JoinTable::JoinTable(const TableShape& shape, size_t rows)
    : shape_(shape),
      kernels_(&family<JoinKernels>()),
      kind_(kind_of(shape)),
      width_(width_of(shape)),
      stride_(round_up(shape.k, kEntriesInLine)),
      vectors_(rows * width_),
      facts_(rows),
      known_(rows * shape.k + kStoreSlack),
      offers_(rows * stride_) {}

size_t JoinTable::bytes_per_row(const TableShape& shape) {
  return width_of(shape) + sizeof(Facts) + shape.k * sizeof(uint32_t) +
         round_up(shape.k, kEntriesInLine) * sizeof(Entry);
}

void JoinTable::set_vector(size_t row, uint32_t position, const uint8_t* vector) {
  Facts& facts = facts_[row];
  facts.row_term = facts.column_term = facts.lock = 0;
  facts.scale = 0;
  facts.position = position;
  if (uses_bytes(shape_)) {
    set_bytes(row, vector);
  } else {
    set_floats(row, vector);
  }
}

// Rows are kept unsigned, u = s + 128, and the kernel's product is p = <u_i, s_j>.
void JoinTable::set_bytes(size_t row, const uint8_t* vector) {
  const bool is_signed = shape_.type == ElementType::int8;
  const uint8_t flip = is_signed ? 0x80 : 0;
  const size_t dimension = shape_.dimension;
  const auto width = static_cast<uint32_t>(width_);
  uint8_t* out = &vectors_[row * width];
  for (size_t i = 0; i < dimension; ++i) out[i] = vector[i] ^ flip;
  std::fill(out + dimension, out + width, flip);
  uint32_t sum = 0;
  uint32_t squares = 0;
  for (size_t i = 0; i < width; ++i) {
    sum += out[i];
    squares += out[i] * out[i];
  }
  Facts& facts = facts_[row];
  if (shape_.metric == Metric::l2) {
    facts.row_term = 256 * sum - squares;
    facts.column_term = -squares;
    return;
  }
  if (is_signed) {
    facts.column_term = 128 * (128 * width - sum);
    squares += 128 * 128 * width - 256 * sum;
  } else {
    facts.row_term = 128 * sum;
  }
  facts.scale = squares > 0 ? static_cast<float>(1 / std::sqrt(static_cast<double>(squares))) : 0;
}

void JoinTable::set_floats(size_t row, const uint8_t* vector) {
  const std::span out(reinterpret_cast<float*>(&vectors_[row * width_]), shape_.dimension);
  widen({vector, 1, shape_.dimension, shape_.type}, out.data());
  if (shape_.l1 || shape_.metric != Metric::cosine) return;
  // 1 - cos is the squared distance between vectors of squared length 1/2.
  double squares = 0;
  for (const double value : out) squares += value * value;
  const double scale = squares > 0 ? std::sqrt(0.5 / squares) : 0;
  for (float& value : out) value = static_cast<float>(value * scale);
}

void JoinTable::set_list(size_t row, const uint32_t* neighbours, float bound) {
  std::copy_n(neighbours, shape_.k, &known_[row * shape_.k]);
  std::fill_n(&offers_[row * stride_], stride_, kNoEntry);
  facts_[row].bound = bound;
}

void JoinTable::set_list(size_t row, std::span<const Entry> list) {
  std::ranges::transform(list, &known_[row * shape_.k], position_of);
  std::fill_n(&offers_[row * stride_], stride_, kNoEntry);
  facts_[row].bound = distance_of(list.back());
}

uint64_t JoinTable::run(std::span<const Joins::Shape> shapes, const uint32_t* members,
                        Pairs pairs) {
  Joins::Shape most = {1, 1};
  for (const auto [count, new_count] : shapes) {
    most = {std::max(most.members, count), std::max(most.new_members, new_count)};
  }
  Scratch scratch(most.members, most.new_members, width_);
  uint64_t measured = 0;
  for (size_t i = 0; i < shapes.size(); ++i) {
    const size_t new_count = shapes[i].new_members;
    const std::span own(members, pairs == Pairs::among_new ? new_count : shapes[i].members);
    members += shapes[i].members;
    for (const uint32_t row :
         std::span(members, i + 1 < shapes.size() ? shapes[i + 1].members : 0)) {
      prefetch(&vectors_[row * width_], std::min(width_, 4 * kCacheLineBytes));
      prefetch(&facts_[row], 1);
      prefetch(&known_[row * shape_.k], 2 * kCacheLineBytes);
    }
    join(own, new_count, pairs, scratch);
    if (pairs != Pairs::new_with_old) measured += new_count * (new_count - 1) / 2;
    measured += new_count * (own.size() - new_count);
  }
  return measured;
}

void JoinTable::gather(std::span<const uint32_t> members, size_t new_members, Scratch& scratch) {
  for (size_t i = 0; i < members.size(); ++i) {
    Facts& facts = facts_[members[i]];
    scratch.rows[i] = &vectors_[members[i] * width_];
    scratch.known[i] = &known_[members[i] * shape_.k];
    scratch.positions[i] = facts.position;
    scratch.row_terms[i] = facts.row_term;
    scratch.column_terms[i] = facts.column_term;
    scratch.scales[i] = facts.scale;
    scratch.bounds[i] = std::atomic_ref(facts.bound).load(std::memory_order_relaxed);
  }
  const bool are_signed = kind_ == PairDistance::byte_sum || kind_ == PairDistance::byte_cosine;
  for (size_t first = 0; first < new_members; first += kBlockRows) {
    const size_t count = std::min(kBlockRows, new_members - first);
    for (size_t i = 0; i < count; ++i) {
      std::memcpy(&scratch.block_rows[i * width_], scratch.rows[first + i], width_);
    }
    kernels().transpose(scratch.block_rows.data(), count, width_, width_,
                        are_signed ? 0x80808080 : 0, &scratch.blocks[first * width_]);
  }
}

void JoinTable::join(std::span<const uint32_t> members, size_t new_members, Pairs pairs,
                     Scratch& scratch) {
  gather(members, new_members, scratch);
  if (pairs == Pairs::one_way)
    std::fill_n(&scratch.bounds[1], members.size() - 1, -__builtin_inff());
  const JoinMembers gathered = {.rows = scratch.rows.data(),
                                .blocks = scratch.blocks.data(),
                                .width = width_,
                                .new_count = new_members,
                                .row_terms = scratch.row_terms.data(),
                                .column_terms = scratch.column_terms.data(),
                                .shift = shape_.metric == Metric::l2 ? 1 : 0,
                                .scales = scratch.scales.data(),
                                .bounds = scratch.bounds.data()};
  const PairOffers found = {scratch.distances.data(), scratch.pairs.data()};
  // Before the first round, no row knows any other.
  const bool has_lists = *scratch.known[0] != kNoPosition;
  const size_t step = strip_rows(new_members);
  for (size_t begin = pairs == Pairs::new_with_old ? new_members : 1; begin < members.size();
       begin += step) {
    const size_t end = std::min(members.size(), begin + step);
    // Visitors come from all over the table.
    for (size_t i = end; !has_lists && i < std::min(members.size(), end + step); ++i) {
      prefetch(scratch.rows[i], std::min(width_, 4 * kCacheLineBytes));
      prefetch(&offers_[members[i] * stride_],
               std::min(stride_ * sizeof(Entry), 4 * kCacheLineBytes));
    }
    size_t count = kernels_->measure[static_cast<size_t>(kind_)](gathered, begin, end, found);
    if (has_lists) {
      count = kernels_->drop_known(found, count, scratch.positions.data(), scratch.known.data(),
                                   shape_.k);
    }
    for (size_t i = 0; has_lists && i < count; ++i) {
      prefetch(&offers_[members[found.pairs[i] >> 16] * stride_], 3 * kCacheLineBytes);
    }
    for (size_t i = 0; i < count; ++i) {
      const uint32_t target = found.pairs[i] >> 16;
      if (found.distances[i] > scratch.bounds[target]) continue;
      const uint32_t source = scratch.positions[found.pairs[i] & 0xffff];
      scratch.bounds[target] = offer(members[target], new_entry(found.distances[i], source));
    }
  }
}

float JoinTable::offer(uint32_t row, Entry entry) {
  const std::atomic_ref lock(facts_[row].lock);
  const std::atomic_ref shared_bound(facts_[row].bound);
  while (lock.exchange(1, std::memory_order_acquire) != 0) std::this_thread::yield();
  Entry* list = &offers_[row * stride_];
  // Whole lines, because a masked store is not forwarded to the loads that follow it.
  kernels_->insert(list, stride_, entry);
  const float bound =
      std::min(shared_bound.load(std::memory_order_relaxed), distance_of(list[shape_.k - 1]));
  shared_bound.store(bound, std::memory_order_relaxed);
  lock.store(0, std::memory_order_release);
  return bound;
}

}  // namespace nearfield::descent
