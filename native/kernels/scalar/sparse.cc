#include "kernels/sparse.h"

#include <array>
#include <bit>
#include <cstring>

namespace nearfield {
namespace {

void copy_products(const float* products, uint8_t* entries) {
  std::memcpy(entries, products, kSparseBookBytes);
}

template <size_t kWeightBytes>
float weight_at(const uint8_t* bytes) {
  if constexpr (kWeightBytes == 1) return static_cast<int8_t>(bytes[0]);
  uint32_t bits = 0;
  for (size_t i = 0; i < 4; ++i) bits |= uint32_t{bytes[i * kWideBlockRows]} << 8 * i;
  return std::bit_cast<float>(bits);
}

template <size_t kWeightBytes>
std::array<float, kWideBlockRows> sum_sparse_block(const uint8_t* codes, const Table& table) {
  SparseTableHead head;
  std::memcpy(&head, table.entries, sizeof head);
  const auto* products =
      reinterpret_cast<const float*>(static_cast<const uint8_t*>(table.entries) + sizeof head);
  std::array<float, kWideBlockRows> sums = {};
  for (size_t subspace = 0; subspace < head.subspaces; ++subspace, products += 256) {
    for (size_t atom = 0; atom < head.sparsity; ++atom) {
      for (size_t lane = 0; lane < kWideBlockRows; ++lane) {
        sums[lane] +=
            weight_at<kWeightBytes>(codes + kWideBlockRows + lane) * products[codes[lane]];
      }
      codes += (1 + kWeightBytes) * kWideBlockRows;
    }
  }
  return sums;
}

template <size_t kWeightBytes>
void scan_sparse(const Blocks& blocks, RowRange range, const Table* tables, Survivors* survivors,
                 size_t count) {
  for (size_t query = 0; query < count; ++query) {
    const Table& table = tables[query];
    Survivors& out = survivors[query];
    std::array<float, kWideBlockRows> sums = {};
    for (size_t row = range.begin; row < range.end; ++row) {
      const size_t lane = row % kWideBlockRows;
      if (row == range.begin || lane == 0) {
        sums =
            sum_sparse_block<kWeightBytes>(blocks.data + (row - lane) * blocks.code_bytes, table);
      }
      const float term = blocks.terms != nullptr ? blocks.terms[row] : 0;
      const float scale = blocks.scales != nullptr ? blocks.scales[row] : 1;
      const float score = sums[lane] * scale * table.scale + (term + table.bias);
      const bool is_hidden =
          range.hidden != nullptr && (range.hidden[row / 16] >> row % 16 & 1) != 0;
      if (is_hidden || !(score <= out.threshold)) continue;
      out.scores[out.count] = score;
      out.rows[out.count++] = static_cast<uint32_t>(row);
    }
  }
}

}  // namespace

void SparseKernels::install_scalar() { *this = {copy_products, scan_sparse<4>, scan_sparse<1>}; }

}  // namespace nearfield
