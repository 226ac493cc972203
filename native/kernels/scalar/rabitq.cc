#include "kernels/rabitq.h"

#include <cstring>

namespace nearfield {
namespace {

constexpr size_t kGroupStride = 4 * kBlockRows;

// `code` is the row's first group in its block.
float rabitq_sum(const uint8_t* code, size_t code_bytes, const Table& table) {
  RabitqTableHead head = {};
  std::memcpy(&head, table.entries, sizeof head);
  const int8_t* weights = static_cast<const int8_t*>(table.entries) + sizeof head;
  int64_t sum = 0;
  for (size_t i = 0; i < head.values; ++i) {
    const size_t bit = i / 4 * head.bits;
    const uint8_t* byte = code + bit / 8 * kGroupStride + i % 4;
    const int64_t level = (byte[0] | byte[kGroupStride] << 8) >> bit % 8 & ((1 << head.bits) - 1);
    sum += level * weights[i];
  }
  float scale = 0;
  std::memcpy(&scale, code + (code_bytes - 4) * kBlockRows, sizeof scale);
  return scale * static_cast<float>(2 * sum + table.offset);
}

void scan_rabitq(const Blocks& blocks, RowRange range, const Table* tables, Survivors* survivors,
                 size_t count) {
  for (uint32_t row = range.begin; row < range.end; ++row) {
    if (range.hidden != nullptr && (range.hidden[row / 16] >> row % 16 & 1) != 0) continue;
    const size_t lane = row % kBlockRows;
    const uint8_t* code = blocks.data + (row - lane) * blocks.code_bytes + 4 * lane;
    const float term = blocks.terms != nullptr ? blocks.terms[row] : 0;
    const float scale = blocks.scales != nullptr ? blocks.scales[row] : 1;
    for (size_t q = 0; q < count; ++q) {
      const float sum = scale * rabitq_sum(code, blocks.code_bytes, tables[q]);
      const float score = term + tables[q].bias + tables[q].scale * sum;
      Survivors& out = survivors[q];
      if (!(score <= out.threshold)) continue;
      out.scores[out.count] = score;
      out.rows[out.count++] = row;
    }
  }
}

}  // namespace

void RabitqKernels::install_scalar() { scan = scan_signs = scan_rabitq; }

}  // namespace nearfield
