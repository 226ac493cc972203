#include "codec/vaq_quantizer.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <numeric>

#include "kernels/family.h"
#include "math/orthogonal.h"
#include "train/bit_allocation.h"
#include "train/kmeans.h"

namespace nearfield {
namespace {

constexpr size_t kLeastRowsPerWord = 16;
constexpr size_t kUsefulRowsPerWord = 256;
constexpr size_t kMostAxisRows = 32768;
constexpr size_t kLeastTableEntries = 32;

// Above 1,024 codewords, each of 64 cells is clustered on its own.
Matrix cluster_words(MatrixView points, size_t count, uint64_t seed, const Context& context) {
  constexpr size_t kMostAtOnce = 1024;
  constexpr size_t kCells = 64;
  const Matrix sample = spread_sample(points, kUsefulRowsPerWord * count);
  if (count <= kMostAtOnce) return kmeans(sample.view(), count, seed, context).centroids;

  const Matrix cells = cluster_words(points, kCells, seed, context);
  const std::vector<uint32_t> cell_of =
      Assigner(cells.view(), Precision::floats).assign_all(sample.view(), context);
  std::vector<std::vector<uint32_t>> members(cells.rows());
  for (uint32_t row = 0; row < cell_of.size(); ++row) members[cell_of[row]].push_back(row);
  std::vector<size_t> sizes(members.size());
  std::ranges::transform(members, sizes.begin(), [](const auto& rows) { return rows.size(); });
  const std::vector<size_t> shares = share_out(sizes, count);
  std::vector<Clustering> parts(members.size());
  context.for_each(members.size(), [&](size_t cell) {
    if (shares[cell] == 0) return;
    parts[cell] =
        kmeans(pick_rows(sample.view(), members[cell]).view(), shares[cell], seed + cell, context);
  });
  return join_clusterings(parts, points.columns).centroids;
}

// Too few distinct values leave codewords over. They repeat others, and are never chosen.
Matrix repeated_up_to(const Matrix& words, size_t count) {
  std::vector<uint32_t> picked(count);
  for (size_t i = 0; i < count; ++i) picked[i] = static_cast<uint32_t>(i % words.rows());
  return pick_rows(words.view(), picked);
}

std::vector<uint32_t> allocate_bits(const VaqShape& shape, const Subspaces& subspaces,
                                    std::span<const double> variances, size_t rows) {
  // However few the rows, even shares are allowed, as in PQ.
  const size_t most =
      std::clamp<size_t>(std::bit_width(rows / (2 * kLeastRowsPerWord)),
                         ceil_div(shape.bits, shape.subspaces), VaqShape::kMostBitsEach);
  const BitBudget budget = {std::min(shape.bits, most * subspaces.count()), most};
  if (shape.allocator == VaqShape::Allocator::greedy) {
    return allocate_greedily(subspaces, variances, budget);
  }
  if (shape.allocator == VaqShape::Allocator::program) {
    return allocate_by_program(subspaces.weights(variances), budget);
  }
  std::vector<uint32_t> even(subspaces.count(), budget.total / subspaces.count());
  return even;
}

}  // namespace

void VaqQuantizer::train(MatrixView rows, uint64_t seed, const Context& context) {
  Random random(seed);
  PrincipalAxes principal =
      principal_axes(spread_sample(rows, kMostAxisRows).view(), rows.columns, random, context);
  std::vector<double>& variances = principal.variances;
  const double least = std::max(1e-9 * variances[0], 1e-200);
  for (double& variance : variances) variance = std::max(variance, least);

  const size_t count = std::min(shape_.subspaces, shape_.dimension);
  Subspaces subspaces = shape_.widths == VaqShape::Widths::clustered
                            ? clustered_subspaces(variances, count, context)
                            : equal_subspaces(shape_.dimension, count);
  balance_partly(subspaces, variances);
  const std::vector<uint32_t> bits = allocate_bits(shape_, subspaces, variances, rows.rows);
  axes_ = pick_rows(principal.axes.view(), subspaces.axes);
  starts_ = subspaces.starts;

  const Matrix projected = multiply_rows(rows, axes_.view(), context);
  words_.resize(count);
  context.for_each(count, [&](size_t subspace) {
    const MatrixView part = projected.view().column_slice(starts_[subspace], starts_[subspace + 1]);
    const size_t words = size_t{1} << bits[subspace];
    words_[subspace] = repeated_up_to(cluster_words(part, words, seed + subspace, context), words);
  });
  derive(bits);
}

void VaqQuantizer::save(ByteWriter& writer) const {
  writer.put_array(axes_.values());
  writer.put_array<uint32_t>(starts_);
  for (size_t subspace = 0; subspace < fields_.size(); ++subspace) {
    writer.put(static_cast<uint8_t>(fields_[subspace].bits));
    writer.put_array(words_[subspace].values());
  }
}

void VaqQuantizer::load(ByteReader& reader) {
  axes_ = Matrix(shape_.dimension, shape_.dimension);
  reader.get_array(axes_.values());
  starts_.resize(std::min(shape_.subspaces, shape_.dimension) + 1);
  reader.get_array<uint32_t>(starts_);
  ByteReader::expect(starts_.front() == 0 && starts_.back() == shape_.dimension &&
                     std::ranges::adjacent_find(starts_, std::greater_equal()) == starts_.end());
  std::vector<uint32_t> bits;
  for (size_t subspace = 0; subspace + 1 < starts_.size(); ++subspace) {
    bits.push_back(reader.get<uint8_t>());
    ByteReader::expect(bits.back() >= 1 && bits.back() <= VaqShape::kMostBitsEach);
    words_.emplace_back(size_t{1} << bits.back(), starts_[subspace + 1] - starts_[subspace]);
    reader.get_array(words_.back().values());
  }
  ByteReader::expect(std::accumulate(bits.begin(), bits.end(), size_t{0}) <= shape_.bits);
  derive(bits);
}

void VaqQuantizer::derive(std::span<const uint32_t> bits) {
  packed_axes_ = PackedRows(axes_.view(), Precision::floats);
  packed_inverse_ = PackedRows(transpose(axes_.view()).view(), Precision::floats);
  uint32_t first_bit = 0;
  for (size_t subspace = 0; subspace < bits.size(); first_bit += bits[subspace++]) {
    const Matrix& words = words_[subspace];
    fields_.push_back({first_bit, bits[subspace], static_cast<uint32_t>(table_entries_)});
    columns_.push_back(
        transpose(repeated_up_to(words, std::max(words.rows(), kLeastTableEntries)).view()));
    table_entries_ += columns_.back().columns();
    assigners_.emplace_back(words.view(), Precision::floats);
    float most = 0;
    for (size_t word = 0; word < words.rows(); ++word) {
      most = std::max(most, dot(words.row(word), words.row(word), words.columns()));
    }
    longest_ = std::hypot(longest_, std::sqrt(most));
  }
}

Matrix VaqQuantizer::project(MatrixView rows) const {
  Matrix projected(rows.rows, rows.columns);
  multiply_rows(rows, packed_axes_, projected.row(0));
  return projected;
}

void VaqQuantizer::project_back(const float* projected, float* row) const {
  multiply_rows({projected, 1, shape_.dimension, shape_.dimension}, packed_inverse_, row);
}

void VaqQuantizer::encode(MatrixView projected, uint8_t* codes, size_t stride) const {
  for (size_t row = 0; row < projected.rows; ++row) {
    std::fill_n(codes + row * stride, shape_.code_bytes(), 0);
  }
  std::vector<uint32_t> nearest(projected.rows);
  for (size_t subspace = 0; subspace < fields_.size(); ++subspace) {
    assigners_[subspace].assign(projected.column_slice(starts_[subspace], starts_[subspace + 1]),
                                nearest.data());
    const uint32_t first_bit = fields_[subspace].first_bit;
    for (size_t row = 0; row < projected.rows; ++row) {
      uint8_t* byte = codes + row * stride + first_bit / 8;
      for (uint32_t rest = nearest[row] << first_bit % 8; rest != 0; rest >>= 8) {
        *byte++ |= static_cast<uint8_t>(rest);
      }
    }
  }
}

void VaqQuantizer::decode(const uint8_t* code, float* projected) const {
  for (size_t subspace = 0; subspace < fields_.size(); ++subspace) {
    const auto [first_bit, bits, first_entry] = fields_[subspace];
    uint32_t word = 0;
    for (size_t byte = ceil_div(first_bit + bits, 8); byte-- > first_bit / 8;) {
      word = word << 8 | code[byte];
    }
    const Matrix& words = words_[subspace];
    std::copy_n(words.row(word >> first_bit % 8 & (words.rows() - 1)), words.columns(),
                projected + starts_[subspace]);
  }
}

float VaqQuantizer::make_table(const float* projected, Metric metric, float* table) const {
  float bias = 0;
  for (size_t subspace = 0; subspace < fields_.size(); ++subspace) {
    const Matrix& columns = columns_[subspace];
    const std::span entries(table + fields_[subspace].first_entry, columns.columns());
    family<VaqKernels>().score_words(projected + starts_[subspace], columns.rows(), columns.row(0),
                                     entries.size(), metric, entries.data());
    if (metric == Metric::l2) continue;
    const float least = std::ranges::min(entries);
    for (float& entry : entries) entry -= least;
    bias += least;
  }
  return bias;
}

}  // namespace nearfield
