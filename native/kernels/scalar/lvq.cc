#include "kernels/lvq.h"

#include <cstring>

namespace nearfield {
namespace {

float float_at(const uint8_t* bytes) {
  float value = 0;
  std::memcpy(&value, bytes, sizeof value);
  return value;
}

template <bool kNibbles>
float block_product(const Blocks& blocks, size_t row, const void* entries) {
  LvqTableHead head = {};
  std::memcpy(&head, entries, sizeof head);
  const int8_t* weights = static_cast<const int8_t*>(entries) + sizeof head;
  const size_t lane = row % kBlockRows;
  const uint8_t* group = blocks.data + (row - lane) * blocks.code_bytes + 4 * lane;
  int32_t sum = 0;
  for (size_t start = 0; start < head.width; start += 4, group += 4 * kBlockRows) {
    for (size_t i = 0; i < 4; ++i) {
      sum += kNibbles ? (group[i] & 15) * weights[2 * start + i] +
                            (group[i] >> 4) * weights[2 * start + 4 + i]
                      : group[i] * weights[start + i];
    }
  }
  return float_at(group + 4 * kBlockRows) * static_cast<float>(sum) +
         float_at(group) * head.weight_sum;
}

template <bool kNibbles>
void scan(const Blocks& blocks, RowRange range, const Table* tables, Survivors* survivors,
          size_t count) {
  for (uint32_t row = range.begin; row < range.end; ++row) {
    if (range.hidden != nullptr && (range.hidden[row / 16] >> row % 16 & 1) != 0) continue;
    const float term = blocks.terms != nullptr ? blocks.terms[row] : 0;
    const float scale = blocks.scales != nullptr ? blocks.scales[row] : 1;
    for (size_t q = 0; q < count; ++q) {
      const float product = scale * block_product<kNibbles>(blocks, row, tables[q].entries);
      const float score = term + tables[q].bias + tables[q].scale * product;
      Survivors& out = survivors[q];
      if (!(score <= out.threshold)) continue;
      out.scores[out.count] = score;
      out.rows[out.count++] = row;
    }
  }
}

template <bool kNibbles>
void measure(const LvqQuery& query, const LvqRows& all, const uint32_t* rows, size_t count,
             float* out) {
  const auto weight = [&](size_t i) { return LvqQuery::kCoarse * query.coarse[i] + query.fine[i]; };
  for (size_t i = 0; i < count; ++i) {
    const uint8_t* row = all.data + rows[i] * all.stride;
    int32_t sum = 0;
    for (size_t place = 0; place < all.width; ++place) {
      const size_t low = place + place / 64 * 64;
      sum += kNibbles ? (row[place] & 15) * weight(low) + (row[place] >> 4) * weight(low + 64)
                      : row[place] * weight(place);
    }
    const uint8_t* constants = row + all.width;
    const float product =
        float_at(constants + 4) * static_cast<float>(sum) + float_at(constants) * query.weight_sum;
    out[i] = query.bias + (all.has_squares ? float_at(constants + 8) : 0) + query.scale * product;
  }
}

}  // namespace

void LvqKernels::install_scalar() {
  scan_bytes = scan<false>;
  scan_nibbles = scan<true>;
  measure_bytes = measure<false>;
  measure_nibbles = measure<true>;
}

}  // namespace nearfield
