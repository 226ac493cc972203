// The scan of scattered blocks for one query. It waits for memory, not for arithmetic.
#pragma once

#include "kernels/simd/tiles.h"

namespace nearfield {
namespace {

// Into the L2 cache. Asking for the L1 cache halves the rate, as it has fewer misses under way.
NEARFIELD_INLINE void fetch_lines(const void* start, size_t bytes) {
  for (size_t offset = 0; offset < bytes; offset += 64) {
    __builtin_prefetch(static_cast<const uint8_t*>(start) + offset, 0, 2);
  }
}

template <typename Format>
NEARFIELD_INLINE void scan_visit(const BlockVisit& visit, size_t code_bytes, const Table& table,
                                 Survivors& out) {
  constexpr size_t kVectors = Format::kRows / 16;
  Floats sums[1][kVectors];
  Format::template sum<1, 1>(visit.codes, code_bytes, &table, sums);
  NEARFIELD_UNROLL
  for (size_t i = 0; i < kVectors; ++i) {
    const Floats terms = visit.terms != nullptr ? load(visit.terms + 16 * i) : splat(0.0F);
    const Floats scores =
        multiply_add(sums[0][i], splat(table.scale), add(terms, splat(visit.bias)));
    // No branch: one that is mispredicted would stop the fetching.
    const auto chosen = static_cast<Mask>(at_most(scores, splat(out.threshold)) &
                                          (visit.visible >> 16 * i & 0xffff));
    const Ints rows = add(lane_numbers(), splat(static_cast<int32_t>(visit.first_row + 16 * i)));
    store_chosen(chosen, scores, rows, out.scores + out.count, out.rows + out.count);
    out.count += count_lanes(chosen);
  }
}

template <typename Format>
[[gnu::flatten]] void scan_streams(const BlockStreams& streams, size_t first_step, size_t end_step,
                                   const Table& given_table, Survivors& survivors) {
  // Locals cannot be changed by the stores.
  const auto [visits, steps, code_bytes, ahead] = streams;
  const Table table = given_table;
  Survivors out = survivors;
  for (size_t step = first_step; step < end_step; ++step) {
    for (size_t stream = 0; stream < BlockStreams::kStreams; ++stream) {
      const BlockVisit* visit = visits + stream * steps + step;
      if (step + ahead < steps) {
        fetch_lines(visit[ahead].codes, Format::kRows * code_bytes);
        fetch_lines(visit[ahead].terms, Format::kRows * sizeof(float));
      }
      scan_visit<Format>(*visit, code_bytes, table, out);
    }
  }
  survivors.count = out.count;
}

}  // namespace
}  // namespace nearfield
