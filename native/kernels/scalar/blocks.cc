#include <algorithm>
#include <array>
#include <cstring>
#include <limits>

#include "kernels/scalar/scalar.h"

namespace nearfield {
namespace {

// Each `sum_*` gives, for the 16 rows from `first` on, what `Table` calls sum + offset.
using Sums = std::array<float, kBlockRows>;
using SumFunction = Sums (*)(const Blocks&, size_t first, const Table&);

template <typename RowSum>
Sums integer_sums(const Table& table, const RowSum& row_sum) {
  Sums sums;
  for (size_t row = 0; row < kBlockRows; ++row) {
    sums[row] = static_cast<float>(row_sum(row) + table.offset);
  }
  return sums;
}

Sums sum_floats(const Blocks& blocks, size_t first, const Table& table) {
  const auto* codes = reinterpret_cast<const float*>(blocks.data + first * blocks.code_bytes);
  const auto* entries = static_cast<const float*>(table.entries);
  Sums sums = {};
  for (size_t i = 0; i < blocks.code_bytes / 4; ++i) {
    // GCC would unroll this loop whole, and then vectorize the outer one at a sixth of the speed.
#pragma GCC unroll 4
    for (size_t row = 0; row < kBlockRows; ++row) {
      sums[row] += entries[i] * codes[i * kBlockRows + row];
    }
  }
  return sums;
}

// Byte `index` of a row, in a block with groups of four bytes.
uint8_t byte_at(const uint8_t* block, size_t row, size_t index) {
  return block[(index / 4 * kBlockRows + row) * 4 + index % 4];
}

// Which value the low half of a byte holds. The high half holds the one 4 further on.
size_t low_nibble_index(size_t byte) { return byte / 4 * 8 + byte % 4; }

Sums sum_bytes(const Blocks& blocks, size_t first, const Table& table) {
  const uint8_t* block = blocks.data + first * blocks.code_bytes;
  const auto* entries = static_cast<const int8_t*>(table.entries);
  return integer_sums(table, [&](size_t row) {
    int32_t sum = 0;
    for (size_t i = 0; i < blocks.code_bytes; ++i) sum += entries[i] * byte_at(block, row, i);
    return int64_t{sum};
  });
}

Sums sum_nibbles(const Blocks& blocks, size_t first, const Table& table) {
  const uint8_t* block = blocks.data + first * blocks.code_bytes;
  return integer_sums(table, [&](size_t row) {
    int32_t sum = 0;
    for (size_t i = 0; i < blocks.code_bytes; ++i) {
      const int8_t* entries = static_cast<const int8_t*>(table.entries) + low_nibble_index(i);
      const uint8_t code = byte_at(block, row, i);
      sum += entries[0] * (code & 15) + entries[4] * (code >> 4);
    }
    return sum;
  });
}

Sums sum_pq4(const Blocks& blocks, size_t first, const Table& table) {
  const uint8_t* block = blocks.data + first * blocks.code_bytes;
  const auto* entries = static_cast<const uint8_t*>(table.entries);
  return integer_sums(table, [&](size_t row) {
    int32_t sum = 0;
    for (size_t i = 0; i < blocks.code_bytes; ++i) {
      const size_t subspace = low_nibble_index(i);
      const uint8_t code = block[i * kBlockRows + row];
      sum += entries[subspace * 16 + (code & 15)] + entries[(subspace + 4) * 16 + (code >> 4)];
    }
    return sum;
  });
}

Sums sum_pq8(const Blocks& blocks, size_t first, const Table& table) {
  const size_t lane = first % kWideBlockRows;
  const uint8_t* codes = blocks.data + (first - lane) * blocks.code_bytes + lane;
  const auto* entries = static_cast<const uint8_t*>(table.entries);
  return integer_sums(table, [&](size_t row) {
    int32_t sum = 0;
    for (size_t i = 0; i < blocks.code_bytes; ++i) {
      sum += entries[i * 256 + codes[i * kWideBlockRows + row]];
    }
    return sum;
  });
}

template <SumFunction kSum>
Sums score_block(const Blocks& blocks, size_t first, const Table& table) {
  Sums scores = kSum(blocks, first, table);
  for (size_t row = 0; row < kBlockRows; ++row) {
    const float scale = blocks.scales != nullptr ? blocks.scales[first + row] : 1;
    const float term = blocks.terms != nullptr ? blocks.terms[first + row] : 0;
    scores[row] = scores[row] * scale * table.scale + (term + table.bias);
  }
  return scores;
}

template <SumFunction kSum>
void scan(const Blocks& blocks, RowRange range, const Table* tables, Survivors* survivors,
          size_t count) {
  for (size_t query = 0; query < count; ++query) {
    Survivors& out = survivors[query];
    for (size_t first = range.begin / kBlockRows * kBlockRows; first < range.end;
         first += kBlockRows) {
      const Sums scores = score_block<kSum>(blocks, first, tables[query]);
      const unsigned hidden = range.hidden != nullptr ? range.hidden[first / kBlockRows] : 0;
      for (size_t lane = 0; lane < kBlockRows; ++lane) {
        const size_t row = first + lane;
        const bool visible = row >= range.begin && row < range.end && (hidden >> lane & 1) == 0;
        if (visible && scores[lane] <= out.threshold) {
          out.scores[out.count] = scores[lane];
          out.rows[out.count++] = static_cast<uint32_t>(row);
        }
      }
    }
  }
}

template <SumFunction kSum>
void score(const Blocks& blocks, size_t block_count, const Table* tables, size_t count, float* out,
           size_t stride) {
  for (size_t first = 0; first < block_count * kBlockRows; first += kBlockRows) {
    for (size_t i = 0; i < count; ++i) {
      std::ranges::copy(score_block<kSum>(blocks, first, tables[i]), out + i * stride + first);
    }
  }
}

template <SumFunction kSum>
void nearest(const Blocks& blocks, size_t block_count, const Table* tables, size_t count,
             uint32_t* indexes, float* best) {
  std::fill_n(indexes, block_count * kBlockRows, 0);
  std::fill_n(best, block_count * kBlockRows, std::numeric_limits<float>::infinity());
  for (size_t first = 0; first < block_count * kBlockRows; first += kBlockRows) {
    for (size_t i = 0; i < count; ++i) {
      const Sums scores = score_block<kSum>(blocks, first, tables[i]);
      for (size_t lane = 0; lane < kBlockRows; ++lane) {
        if (scores[lane] < best[first + lane]) {
          best[first + lane] = scores[lane];
          indexes[first + lane] = static_cast<uint32_t>(i);
        }
      }
    }
  }
}

void transpose(const uint8_t* rows, size_t count, size_t row_bytes, size_t stride, uint32_t flip,
               uint8_t* block) {
  for (size_t start = 0; start < row_bytes; start += 4) {
    for (size_t row = 0; row < kBlockRows; ++row) {
      uint32_t group = 0;
      if (row < count) {
        std::memcpy(&group, rows + row * stride + start, std::min<size_t>(4, row_bytes - start));
      }
      group ^= flip;
      std::memcpy(block + start * kBlockRows + row * 4, &group, 4);
    }
  }
}

void float_squares(const Blocks& blocks, size_t block_count, float* squares) {
  const size_t dimension = blocks.code_bytes / 4;
  const auto* values = reinterpret_cast<const float*>(blocks.data);
  std::fill_n(squares, block_count * kBlockRows, 0.0F);
  for (size_t block = 0; block < block_count; ++block) {
    for (size_t i = 0; i < dimension * kBlockRows; ++i, ++values) {
      squares[block * kBlockRows + i % kBlockRows] += *values * *values;
    }
  }
}

void byte_moments(const Blocks& blocks, size_t block_count, uint32_t* sums, uint32_t* squares) {
  for (size_t row = 0; row < block_count * kBlockRows; ++row) {
    const uint8_t* block = blocks.data + (row - row % kBlockRows) * blocks.code_bytes;
    sums[row] = 0;
    squares[row] = 0;
    for (size_t i = 0; i < blocks.code_bytes; ++i) {
      const uint32_t value = byte_at(block, row % kBlockRows, i);
      sums[row] += value;
      squares[row] += value * value;
    }
  }
}

}  // namespace

void install_scalar_blocks(Kernels& table) {
  table.transpose = transpose;
  table.float_squares = float_squares;
  table.byte_moments = byte_moments;
  table.floats = {scan<sum_floats>, score<sum_floats>, nearest<sum_floats>};
  table.bytes = {scan<sum_bytes>, score<sum_bytes>, nearest<sum_bytes>};
  table.scan_nibbles = scan<sum_nibbles>;
  table.scan_pq4 = scan<sum_pq4>;
  table.scan_pq8 = scan<sum_pq8>;
}

}  // namespace nearfield
