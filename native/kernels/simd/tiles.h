// The loops that every block kernel shares. A tile is a few queries times a few blocks, with all
// its sums in registers, so each code and each table entry that is loaded is used several times.
//
// A `Format` says how codes are summed:
//   kQueries, kBlocks   the largest tile
//   kRows               rows in a block
//   sum<Q, B>(codes, code_bytes, tables, sums)   sets sums[q][i] for each 16 rows i of the tile
#pragma once

#include "kernels/simd/common.h"

namespace nearfield {
namespace {

template <size_t kValue>
struct Size {
  static constexpr size_t value = kValue;
};

// Calls `body(Size<n>, first)` on pieces that cover [first, end), each of n <= kMost.
template <size_t kMost, typename Body>
NEARFIELD_INLINE void in_pieces(size_t first, size_t end, const Body& body) {
  for (; first + kMost <= end; first += kMost) body(Size<kMost>(), first);
  if constexpr (kMost > 1) in_pieces<kMost - 1>(first, end, body);
}

// Calls `use(q, scores)` with the scores of each query q for the rows from `first_row` on. If
// `visible` has a mask for each 16 rows, the others score infinity.
template <typename Format, size_t kQueries, size_t kBlocks, typename Use>
NEARFIELD_INLINE void score_tile(const Blocks& blocks, size_t first_row, const Table* tables,
                                 const Use& use, const uint32_t* visible = nullptr) {
  constexpr size_t kVectors = kBlocks * Format::kRows / 16;
  Floats sums[kQueries][kVectors];
  Format::template sum<kQueries, kBlocks>(blocks.data + first_row * blocks.code_bytes,
                                          blocks.code_bytes, tables, sums);
  Floats terms[kVectors];
  NEARFIELD_UNROLL
  for (size_t i = 0; i < kVectors; ++i) {
    terms[i] = blocks.terms != nullptr ? load(blocks.terms + first_row + 16 * i) : splat(0.0F);
    if (visible != nullptr) terms[i] = infinite_unless(static_cast<Mask>(visible[i]), terms[i]);
    if (blocks.scales == nullptr) continue;
    const Floats scales = load(blocks.scales + first_row + 16 * i);
    NEARFIELD_UNROLL
    for (size_t q = 0; q < kQueries; ++q) sums[q][i] = multiply(sums[q][i], scales);
  }
  NEARFIELD_UNROLL
  for (size_t q = 0; q < kQueries; ++q) {
    const Floats scale = splat(tables[q].scale);
    const Floats bias = splat(tables[q].bias);
    Floats scores[kVectors];
    NEARFIELD_UNROLL
    for (size_t i = 0; i < kVectors; ++i) {
      scores[i] = multiply_add(sums[q][i], scale, add(terms[i], bias));
    }
    use(q, scores);
  }
}

// Which of the 16 rows from `first` on are in the range.
NEARFIELD_INLINE uint32_t lanes_within(const RowRange& range, size_t first) {
  if (__builtin_expect(first >= range.begin && first + 16 <= range.end, 1)) return first_lanes(16);
  const auto lanes_before = [first](size_t row) {
    return first_lanes(lesser<size_t>(16, row - lesser(row, first)));
  };
  return lanes_before(range.end) & ~lanes_before(range.begin);
}

// Those of them that are not hidden.
NEARFIELD_INLINE uint32_t visible_lanes(const RowRange& range, size_t first) {
  if (first >= range.end) return 0;
  const uint32_t visible = lanes_within(range, first);
  return range.hidden != nullptr ? visible & ~uint32_t{range.hidden[first / 16]} : visible;
}

// Without a mask, which rows are in the range matters only once some row passes.
template <typename Format, size_t kQueries, size_t kBlocks, bool kMasked>
[[gnu::noinline, gnu::flatten]] void scan_tile(const Blocks& blocks, const RowRange& range,
                                               size_t first_row, const Table* tables,
                                               Survivors* survivors) {
  constexpr size_t kVectors = kBlocks * Format::kRows / 16;
  uint32_t visible[kVectors];
  if constexpr (kMasked) {
    uint32_t any_visible = 0;
    NEARFIELD_UNROLL
    for (size_t i = 0; i < kVectors; ++i) {
      visible[i] = visible_lanes(range, first_row + 16 * i);
      any_visible |= visible[i];
    }
    if (any_visible == 0) return;
  }

  const auto append = [&](size_t q, const Floats(&scores)[kVectors]) {
    Survivors& out = survivors[q];
    const Floats threshold = splat(out.threshold);
    // One branch for all the tile's rows, as nearly all fail. Once one passes, which it is cannot
    // be predicted, so the stores have no branches of their own.
    Floats lowest = splat(kInfinity);
    NEARFIELD_UNROLL
    for (size_t i = 0; i < kVectors; ++i) lowest = min(scores[i], lowest);
    if (__builtin_expect(at_most(lowest, threshold) == 0, 1)) return;
    uint32_t count = out.count;
    float* const to_scores = out.scores;
    uint32_t* const to_rows = out.rows;
    NEARFIELD_UNROLL
    for (size_t i = 0; i < kVectors; ++i) {
      const uint32_t shown = kMasked ? visible[i] : lanes_within(range, first_row + 16 * i);
      const auto chosen = static_cast<Mask>(at_most(scores[i], threshold) & shown);
      const Ints rows = add(lane_numbers(), splat(static_cast<int32_t>(first_row + 16 * i)));
      store_chosen(chosen, scores[i], rows, to_scores + count, to_rows + count);
      count += count_lanes(chosen);
    }
    out.count = count;
  };
  // Under a filter most rows that beat the threshold are hidden, and must not take that branch.
  score_tile<Format, kQueries, kBlocks>(blocks, first_row, tables, append,
                                        kMasked ? visible : nullptr);
}

template <typename Format>
void scan_blocks(const Blocks& blocks, RowRange range, const Table* tables, Survivors* survivors,
                 size_t count) {
  const size_t first_block = range.begin / Format::kRows;
  const size_t end_block = (size_t{range.end} + Format::kRows - 1) / Format::kRows;
  in_pieces<Format::kQueries>(0, count, [&](auto queries, size_t query) {
    in_pieces<Format::kBlocks>(first_block, end_block, [&](auto tile_blocks, size_t block) {
      const auto scan = range.hidden != nullptr
                            ? scan_tile<Format, queries.value, tile_blocks.value, true>
                            : scan_tile<Format, queries.value, tile_blocks.value, false>;
      scan(blocks, range, block * Format::kRows, tables + query, survivors + query);
    });
  });
}

// Scores tiles of `kBlocks` blocks against all the tables, so that the codes stay in the L1 cache.
template <typename Format, size_t kBlocks, typename Use>
NEARFIELD_INLINE void score_for_all(const Blocks& blocks, size_t first_row, const Table* tables,
                                    size_t count, const Use& use) {
  size_t first = 0;
  const auto use_from_first = [&](size_t q, const Floats(&scores)[kBlocks]) {
    use(first + q, scores);
  };
  for (; first + Format::kQueries <= count; first += Format::kQueries) {
    score_tile<Format, Format::kQueries, kBlocks>(blocks, first_row, tables + first,
                                                  use_from_first);
  }
  for (; first < count; ++first) {
    score_tile<Format, 1, kBlocks>(blocks, first_row, tables + first, use_from_first);
  }
}

template <typename Format>
[[gnu::flatten]] void score_blocks(const Blocks& blocks, size_t block_count, const Table* tables,
                                   size_t count, float* out, size_t stride) {
  in_pieces<Format::kBlocks>(0, block_count, [&](auto tile_blocks, size_t block) {
    constexpr size_t kBlocks = decltype(tile_blocks)::value;
    const auto write = [&](size_t table, const Floats(&scores)[kBlocks]) {
      NEARFIELD_UNROLL
      for (size_t i = 0; i < kBlocks; ++i)
        store(out + table * stride + 16 * (block + i), scores[i]);
    };
    score_for_all<Format, kBlocks>(blocks, 16 * block, tables, count, write);
  });
}

template <typename Format>
[[gnu::flatten]] void nearest_tables(const Blocks& blocks, size_t block_count, const Table* tables,
                                     size_t count, uint32_t* indexes, float* best_scores) {
  in_pieces<Format::kBlocks>(0, block_count, [&](auto tile_blocks, size_t block) {
    constexpr size_t kBlocks = decltype(tile_blocks)::value;
    Floats best[kBlocks];
    Ints best_index[kBlocks];
    NEARFIELD_UNROLL
    for (size_t i = 0; i < kBlocks; ++i) {
      best[i] = splat(kInfinity);
      best_index[i] = splat(0);
    }
    const auto compare = [&](size_t table, const Floats(&scores)[kBlocks]) {
      const Ints index = splat(static_cast<int32_t>(table));
      NEARFIELD_UNROLL
      for (size_t i = 0; i < kBlocks; ++i) keep_lower(scores[i], index, best[i], best_index[i]);
    };
    score_for_all<Format, kBlocks>(blocks, 16 * block, tables, count, compare);
    NEARFIELD_UNROLL
    for (size_t i = 0; i < kBlocks; ++i) {
      store(best_scores + 16 * (block + i), best[i]);
      store(indexes + 16 * (block + i), best_index[i]);
    }
  });
}

template <typename Format>
constexpr DotKernels kDotKernels = {scan_blocks<Format>, score_blocks<Format>,
                                    nearest_tables<Format>};

// A format whose blocks have 16 rows and whose sums are taken four code bytes at a time.
// A `Step` has the type of its `Sum`, `start(table)`, `finish(sum)`, `unpack(codes)` for the 64
// bytes of one block, `entries(table entries, group)` and `add_to(sum, unpacked, entries)`.
template <typename Step>
struct GroupedFormat {
  static constexpr size_t kQueries = 4;
  static constexpr size_t kBlocks = kTileBlocks;
  static constexpr size_t kRows = kBlockRows;

  template <size_t kQ, size_t kB>
  NEARFIELD_INLINE static void sum(const uint8_t* codes, size_t code_bytes, const Table* tables,
                                   Floats (&out)[kQ][kB]) {
    typename Step::Sum sums[kQ][kB];
    const void* entries[kQ];
    NEARFIELD_UNROLL
    for (size_t q = 0; q < kQ; ++q) {
      entries[q] = tables[q].entries;
      NEARFIELD_UNROLL
      for (size_t b = 0; b < kB; ++b) sums[q][b] = Step::start(tables[q]);
    }
    size_t group = 0;
    do {
      decltype(Step::unpack(codes)) unpacked[kB];
      NEARFIELD_UNROLL
      for (size_t b = 0; b < kB; ++b) {
        unpacked[b] = Step::unpack(codes + (b * code_bytes + group * 4) * kRows);
      }
      NEARFIELD_UNROLL
      for (size_t q = 0; q < kQ; ++q) {
        const auto weights = Step::entries(entries[q], group);
        NEARFIELD_UNROLL
        for (size_t b = 0; b < kB; ++b) sums[q][b] = Step::add_to(sums[q][b], unpacked[b], weights);
      }
    } while (++group < code_bytes / 4);
    NEARFIELD_UNROLL
    for (size_t q = 0; q < kQ; ++q) {
      NEARFIELD_UNROLL
      for (size_t b = 0; b < kB; ++b) out[q][b] = Step::finish(sums[q][b]);
    }
  }
};

// What the steps with 32-bit integer sums share.
struct IntegerStep {
  using Sum = Ints;
  NEARFIELD_INLINE static Ints start(const Table& table) { return splat(table.offset); }
  NEARFIELD_INLINE static Floats finish(Ints sum) { return to_floats(sum); }
};

// Whatever belongs to the low and the high halves of some code bytes.
struct NibblePair {
  Ints low;
  Ints high;
};

}  // namespace
}  // namespace nearfield
