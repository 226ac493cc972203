#include "codec/ads_comparer.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

#include "base/params.h"
#include "kernels/family.h"

namespace nearfield {
namespace {

// `Shortlists::add` reads whole registers from anywhere among the rows.
constexpr size_t kRoom = AdsComparer::kMostRows + 2 * kStoreSlack;
// Added to a limit between unit vectors, so that rounding cannot fail a row that ties.
constexpr float kUnitRounding = 2e-6F;

struct CodeParts {
  const float* head;
  const float* tail;
};

// A block has the heads of its rows, and then their tails. Its rows are a power of two, or just
// one.
CodeParts parts_of(const Columns& columns, size_t row, size_t head_floats) {
  const size_t block_rows = columns.layout.block_rows;
  const size_t code_floats = columns.layout.code_bytes / sizeof(float);
  const size_t lane = row & (block_rows - 1);
  const float* block = reinterpret_cast<const float*>(columns.codes) + (row - lane) * code_floats;
  return {block + lane * head_floats,
          block + block_rows * head_floats + lane * (code_floats - head_floats)};
}

}  // namespace

std::vector<float> sampling_ratios(size_t dimension, double epsilon0) {
  std::vector<float> ratios;
  for (size_t read = kStepFloats; read < dimension; read += kStepFloats) {
    const double margin = 1 + std::max(0.0, epsilon0) / std::sqrt(static_cast<double>(read));
    const double share = static_cast<double>(read) / static_cast<double>(dimension);
    ratios.push_back(static_cast<float>(std::min(1.0, share * margin * margin)));
  }
  ratios.push_back(1);
  return ratios;
}

void RotatedRows::split_off_lengths() {
  for (size_t index = 0; index < values.rows(); ++index) {
    const std::span<float> row(values.row(index), values.columns());
    // In floats, the squares of a tiny row would vanish.
    double squares = 0;
    for (const double value : row) squares += value * value;
    const double length = std::sqrt(squares);
    const double inverse = length > 0 ? 1 / length : 0;
    for (float& value : row) value = static_cast<float>(value * inverse);
    lengths.push_back(static_cast<float>(length));
  }
}

AdsComparer::AdsComparer(RotatedRows queries, double epsilon0)
    : kernels_(family<SamplingKernels>()),
      queries_(std::move(queries)),
      ratios_(sampling_ratios(dimension(), epsilon0)),
      heads_(kMostRows),
      tails_(kMostRows),
      lengths_(kMostRows),
      limits_(kRoom, 0),
      sums_(kRoom, 0),
      passed_(kRoom, 0) {}

void AdsComparer::prefetch(const Columns& columns, uint32_t row) const {
  nearfield::prefetch(parts_of(columns, row, head_floats()).head, head_floats() * sizeof(float));
}

void AdsComparer::take(const Columns& columns, std::span<const uint32_t> rows) {
  const size_t floats = head_floats();
  for (size_t i = 0; i < rows.size(); ++i) {
    const auto [head, tail] = parts_of(columns, rows[i], floats);
    heads_[i] = head;
    tails_[i] = tail;
  }
  if (!has_lengths()) return;
  for (size_t i = 0; i < rows.size(); ++i) lengths_[i] = *heads_[i]++;
}

void AdsComparer::set_limits(size_t query, size_t begin, size_t end, float threshold) {
  float* limits = limits_.data();
  if (!has_lengths()) {
    std::fill_n(limits, end - begin, threshold);
    return;
  }
  const float query_length = queries_.lengths[query];
  const float* lengths = &lengths_[begin];
  for (size_t i = 0; i < end - begin; ++i) {
    const float product = query_length * lengths[i] + std::numeric_limits<float>::min();
    limits[i] = (2 + kUnitRounding) + 2 * threshold / product;
  }
}

float AdsComparer::score_of(size_t query, size_t row, float sum) const {
  return has_lengths() ? queries_.lengths[query] * lengths_[row] * (0.5F * sum - 1) : sum;
}

Candidates AdsComparer::compare(size_t query, size_t begin, size_t end, float threshold,
                                float* estimates) {
  const size_t count = end - begin;
  set_limits(query, begin, end, threshold);
  if (estimates != nullptr) {
    // An estimate takes a step, even of a row that is too short to pass.
    for (size_t i = 0; i < count; ++i) limits_[i] = std::max(0.0F, limits_[i]);
    std::fill_n(estimates, count, 0.0F);
  }
  Trial trial = {limits_.data(), passed_.data(), sums_.data(), estimates};
  const size_t passed =
      kernels_.compare(queries_.values.row(query),
                       {&heads_[begin], &tails_[begin], count, dimension()}, ratios_.data(), trial);
  dimensions_read_ += trial.dimensions_read;
  for (size_t i = 0; i < passed; ++i) sums_[i] = score_of(query, begin + passed_[i], sums_[i]);
  if (estimates != nullptr) {
    const float least = std::nextafter(threshold, kNoLimit);
    for (size_t i = 0; i < count; ++i) {
      estimates[i] = std::max(least, score_of(query, begin + i, estimates[i]));
    }
  }
  return {sums_.data(), passed_.data(), passed};
}

}  // namespace nearfield
