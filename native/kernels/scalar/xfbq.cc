#include "kernels/xfbq.h"

#include <bit>
#include <cstring>

namespace nearfield {
namespace {

uint32_t word_at(const uint8_t* bytes) {
  uint32_t word = 0;
  std::memcpy(&word, bytes, sizeof word);
  return word;
}

// The row's words lie `spacing` times as far apart as in a plain code.
float sum_of_row(const void* entries, int32_t offset, const uint8_t* row, size_t spacing) {
  XfbqTableHead head = {};
  std::memcpy(&head, entries, sizeof head);
  const uint8_t* query = static_cast<const uint8_t*>(entries) + sizeof head;
  int32_t differences = 0;
  for (size_t i = 0; i < head.row_bits; ++i) {
    for (size_t j = 0; j < head.query_bits; ++j) {
      const uint8_t* row_plane = row + (head.row_bits - 1 - i) * head.plane_bytes * spacing;
      const uint8_t* query_plane = query + (head.query_bits - 1 - j) * head.plane_bytes;
      for (size_t at = 0; at < head.plane_bytes; at += 4) {
        differences += std::popcount(word_at(row_plane + at * spacing) ^ word_at(query_plane + at))
                       << (i + j);
      }
    }
  }
  return static_cast<float>(offset - 2 * differences);
}

void scan_planes(const Blocks& blocks, RowRange range, const Table* tables, Survivors* survivors,
                 size_t count) {
  for (uint32_t row = range.begin; row < range.end; ++row) {
    if (range.hidden != nullptr && (range.hidden[row / 16] >> row % 16 & 1) != 0) continue;
    const size_t lane = row % kBlockRows;
    const uint8_t* code = blocks.data + (row - lane) * blocks.code_bytes + 4 * lane;
    const float term = blocks.terms != nullptr ? blocks.terms[row] : 0;
    const float scale = blocks.scales != nullptr ? blocks.scales[row] : 1;
    for (size_t q = 0; q < count; ++q) {
      const float sum = sum_of_row(tables[q].entries, tables[q].offset, code, kBlockRows);
      const float score = term + tables[q].bias + tables[q].scale * (scale * sum);
      Survivors& out = survivors[q];
      if (!(score <= out.threshold)) continue;
      out.scores[out.count] = score;
      out.rows[out.count++] = row;
    }
  }
}

}  // namespace

void XfbqKernels::install_scalar() {
  scan = scan_planes;
  products = [](const int8_t* entries, int32_t offset, const ByteRows& all, const uint32_t* rows,
                size_t count, float* out) {
    for (size_t i = 0; i < count; ++i) {
      out[i] = sum_of_row(entries, offset, all.data + rows[i] * all.stride, 1);
    }
  };
}

}  // namespace nearfield
