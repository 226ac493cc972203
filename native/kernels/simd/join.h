// Besides the lanes, this needs `byte_gaps(a, b)` and `equal(a, b)`.
#pragma once

#include "kernels/join.h"
#include "kernels/simd/common.h"

namespace nearfield {
namespace {

// With two blocks, eight rows keep 16 sums in flight; with one, still enough to hide the latency.
constexpr size_t kJoinRows = kTileBlocks > 1 ? 8 : 4;
constexpr size_t kJoinBlocks = kTileBlocks > 1 ? 2 : 1;

template <PairDistance kKind>
NEARFIELD_INLINE Floats add_group(Floats sum, const uint8_t* row, const uint8_t* block) {
  const Floats a = splat(__builtin_bit_cast(float, load_group(row)));
  const Floats b = load(reinterpret_cast<const float*>(block));
  if constexpr (kKind == PairDistance::float_ip) return multiply_add(a, b, sum);
  const Floats gap = subtract(a, b);
  if constexpr (kKind == PairDistance::float_l1) return add(sum, magnitude(gap));
  return multiply_add(gap, gap, sum);
}

template <PairDistance kKind>
NEARFIELD_INLINE Ints add_group(Ints sum, const uint8_t* row, const uint8_t* block) {
  const Ints a = splat(load_group(row));
  if constexpr (kKind == PairDistance::byte_l1) {
    return add_byte_products(sum, byte_gaps(a, load_ints(block)), splat(0x01010101));
  }
  return add_byte_products(sum, a, load_ints(block));
}

template <PairDistance kKind>
NEARFIELD_INLINE Floats distances_of(Floats sum, const JoinMembers& /*members*/, size_t /*row*/,
                                     size_t /*column*/) {
  return kKind == PairDistance::float_ip ? subtract(splat(0.0F), sum) : sum;
}

template <PairDistance kKind>
NEARFIELD_INLINE Floats distances_of(Ints sum, const JoinMembers& members, size_t row,
                                     size_t column) {
  if constexpr (kKind == PairDistance::byte_l1) return to_floats(sum);
  const Ints terms = add(splat(static_cast<int32_t>(members.row_terms[row])),
                         load_ints(members.column_terms + column));
  const Floats total = to_floats(add(terms, shift_left(sum, members.shift)));
  if constexpr (kKind == PairDistance::byte_sum) return subtract(splat(0.0F), total);
  const Floats scales = multiply(splat(members.scales[row]), load(members.scales + column));
  return max(subtract(splat(1.0F), multiply(total, scales)), splat(0.0F));
}

// The rows from `first` on that are below `end`, against `kBlocks` blocks from `first_column` on.
template <PairDistance kKind, typename Sum, size_t kBlocks>
[[gnu::noinline]] size_t measure_tile(const JoinMembers members, size_t first, size_t end,
                                      size_t first_column, PairOffers out, size_t count) {
  const size_t width = members.width;
  const uint8_t* blocks = members.blocks + first_column * width;
  const uint8_t* rows[kJoinRows];
  Sum sums[kJoinRows][kBlocks];
  NEARFIELD_UNROLL
  for (size_t r = 0; r < kJoinRows; ++r) {
    rows[r] = members.rows[lesser(first + r, end - 1)];
    NEARFIELD_UNROLL
    for (size_t b = 0; b < kBlocks; ++b) sums[r][b] = Sum{};
  }
  size_t offset = 0;
  do {
    NEARFIELD_UNROLL
    for (size_t r = 0; r < kJoinRows; ++r) {
      NEARFIELD_UNROLL
      for (size_t b = 0; b < kBlocks; ++b) {
        sums[r][b] =
            add_group<kKind>(sums[r][b], rows[r] + offset, blocks + (b * width + offset) * 16);
      }
    }
    offset += 4;
  } while (offset < width);

  NEARFIELD_UNROLL
  for (size_t r = 0; r < kJoinRows; ++r) {
    const size_t row = first + r;
    const size_t limit = row < end ? lesser(row, members.new_count) : 0;
    const Ints own = splat(static_cast<int32_t>(row));
    NEARFIELD_UNROLL
    for (size_t b = 0; b < kBlocks; ++b) {
      const size_t column = first_column + 16 * b;
      const uint32_t paired = first_lanes(lesser<size_t>(16, limit - lesser(limit, column)));
      const Floats distances = distances_of<kKind>(sums[r][b], members, row, column);
      const Ints others = add(lane_numbers(), splat(static_cast<int32_t>(column)));
      const auto offer = [&](Floats bounds, Ints targets, Ints sources) {
        const auto chosen = static_cast<Mask>(at_most(distances, bounds) & paired);
        store_chosen(chosen, distances, add(shift_left(targets, 16), sources),
                     out.distances + count, out.pairs + count);
        count += count_lanes(chosen);
      };
      offer(splat(members.bounds[row]), own, others);
      offer(load(members.bounds + column), others, own);
    }
  }
  return count;
}

template <PairDistance kKind, typename Sum>
size_t measure_pairs(const JoinMembers& members, size_t begin, size_t end, PairOffers out) {
  size_t count = 0;
  for (size_t first = begin; first < end; first += kJoinRows) {
    const size_t columns = lesser(lesser(first + kJoinRows, end) - 1, members.new_count);
    size_t column = 0;
    for (; column + 16 * (kJoinBlocks - 1) < columns; column += 16 * kJoinBlocks) {
      count = measure_tile<kKind, Sum, kJoinBlocks>(members, first, end, column, out, count);
    }
    if (column < columns) {
      count = measure_tile<kKind, Sum, 1>(members, first, end, column, out, count);
    }
  }
  return count;
}

// Once the graph is good, most offers are known already, and which are not cannot be predicted.
inline size_t drop_known_offers(PairOffers offers, size_t count, const uint32_t* labels,
                                const uint32_t* const* known, size_t k) {
  const size_t last = (k - 1) / 16 * 16;
  const uint32_t last_lanes = first_lanes(k - last);
  size_t kept = 0;
  for (size_t i = 0; i < count; ++i) {
    const uint32_t pair = offers.pairs[i];
    const uint32_t* list = known[pair >> 16];
    const Ints label = splat(static_cast<int32_t>(labels[pair & 0xffff]));
    uint32_t found = equal(load_ints(list + last), label) & last_lanes;
    for (size_t at = 0; at < last; at += 16) found |= equal(load_ints(list + at), label);
    offers.distances[kept] = offers.distances[i];
    offers.pairs[kept] = pair;
    kept += found == 0 ? 1 : 0;
  }
  return kept;
}

inline void install_join(JoinKernels& table) {
  using enum PairDistance;
  table = {{measure_pairs<float_l2, Floats>, measure_pairs<float_ip, Floats>,
            measure_pairs<float_l1, Floats>, measure_pairs<byte_sum, Ints>,
            measure_pairs<byte_cosine, Ints>, measure_pairs<byte_l1, Ints>},
           drop_known_offers,
           table.insert};
}

}  // namespace
}  // namespace nearfield
