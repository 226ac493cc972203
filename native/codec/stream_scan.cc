#include "codec/stream_scan.h"

#include <algorithm>
#include <array>
#include <utility>

namespace nearfield {

void StreamScan::scan(size_t query, const Table& table, std::span<const ListVisit> lists,
                      const float* biases, Shortlists& shortlists) {
  for (const ListVisit& list : lists) {
    const float bias = table.bias + *biases++;
    for (RowRange rest = list.rows; rest.begin < rest.end;) {
      add_blocks(list, bias, rest);
      if (block_count_ == kMostBlocks) scan_blocks(query, table, shortlists);
    }
  }
  if (block_count_ > 0) scan_blocks(query, table, shortlists);
}

// Takes as many from the start of `rest` as there is room for.
void StreamScan::add_blocks(const ListVisit& list, float bias, RowRange& rest) {
  const Member& member = *list.member;
  const Columns& columns = member.segment->columns();
  const uint32_t rows = layout_.block_rows;
  const uint32_t first = rest.begin / rows * rows;
  const size_t count = std::min(ceil_div(rest.end - first, rows), kMostBlocks - block_count_);
  const auto end = static_cast<uint32_t>(std::min<size_t>(rest.end, first + count * rows));

  BlockVisit* const added = &blocks_[block_count_];
  BlockVisit next = {columns.codes + size_t{first} * layout_.code_bytes,
                     columns.terms != nullptr ? columns.terms + first : nullptr, bias,
                     member.first_position + first, low_bits(rows)};
  const size_t block_bytes = size_t{rows} * layout_.code_bytes;
  const size_t block_terms = columns.terms != nullptr ? rows : 0;
  for (size_t i = 0; i < count; ++i) {
    added[i] = next;
    next.codes += block_bytes;
    next.terms += block_terms;
    next.first_row += rows;
  }
  added[0].visible &= ~uint64_t{0} << (rest.begin - first);
  added[count - 1].visible &= low_bits(end - first - (count - 1) * rows);

  size_t kept = member.hidden ? 0 : count;
  for (size_t i = 0; member.hidden && i < count; ++i) {
    const size_t row = first + i * rows;
    added[i].visible &= member.live_bits(row / kWordRows, {0, end}) >> row % kWordRows;
    added[kept] = added[i];
    kept += added[i].visible != 0 ? 1 : 0;
  }
  block_count_ += kept;
  rest.begin = end;
}

void StreamScan::scan_blocks(size_t query, const Table& table, Shortlists& shortlists) {
  constexpr size_t kStreams = BlockStreams::kStreams;
  // Of each stream.
  constexpr size_t kBytesAhead = 3072;
  while (block_count_ % kStreams != 0) {
    blocks_[block_count_] = blocks_[block_count_ - 1];
    blocks_[block_count_++].visible = 0;
  }
  const size_t steps = std::exchange(block_count_, 0) / kStreams;
  const BlockStreams streams = {blocks_.data(), steps, layout_.code_bytes,
                                ceil_div(kBytesAhead, layout_.block_rows * layout_.code_bytes)};
  const size_t chunk_steps = kChunkRows / kStreams / layout_.block_rows;
  std::array<float, kChunkRows + 2 * kStoreSlack> scores;
  std::array<uint32_t, scores.size()> positions;
  for (size_t step = 0; step < steps; step += chunk_steps) {
    Survivors passed = {shortlists.threshold(query), 0, scores.data(), positions.data()};
    kernel_(streams, step, std::min(steps, step + chunk_steps), table, passed);
    if (passed.count > 0) shortlists.add(query, {passed.scores, passed.rows, passed.count});
  }
}

}  // namespace nearfield
