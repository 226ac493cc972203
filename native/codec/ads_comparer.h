// ADSampling's one operation: is a row within a threshold of a query, and if so how far is it?
#pragma once

#include <algorithm>
#include <span>
#include <vector>

#include "kernels/sampling.h"
#include "math/matrix.h"
#include "scan/shortlists.h"

namespace nearfield {

constexpr double kDefaultEpsilon0 = 2.1;

// For each step, the share of a squared threshold that the sum so far may reach: after d of D
// coordinates, (d / D)(1 + epsilon0 / sqrt(d))^2, and never more than all of it.
std::vector<float> sampling_ratios(size_t dimension, double epsilon0);

// Rows or queries in the codec's rotation.
struct RotatedRows {
  Matrix values;
  // Only for `ip`, where `values` are unit vectors or zeros: -<q, x> = |q||x|(|q' - x'|^2 / 2 - 1).
  std::vector<float> lengths;

  void split_off_lengths();
};

// Compares the queries of a tile with a few rows at a time, on one thread.
class AdsComparer {
 public:
  static constexpr size_t kMostRows = 256;

  AdsComparer(RotatedRows queries, double epsilon0);

  size_t query_count() const { return queries_.values.rows(); }
  uint64_t dimensions_read() const { return dimensions_read_; }

  // Asks for the coordinates of a row that are sure to be read.
  void prefetch(const Columns& columns, uint32_t row) const;
  // Makes these the rows that `begin` and `end` count below.
  void take(const Columns& columns, std::span<const uint32_t> rows);

  // The rows that pass, with exact scores. Their positions count from `begin`, and they last until
  // the next call. Unless `estimates` is null, each row that fails gets one there, above
  // `threshold`.
  Candidates compare(size_t query, size_t begin, size_t end, float threshold,
                     float* estimates = nullptr);

 private:
  size_t dimension() const { return queries_.values.columns(); }
  bool has_lengths() const { return !queries_.lengths.empty(); }
  // Of the part of a code that every comparison reads.
  size_t head_floats() const {
    return (has_lengths() ? 1 : 0) + std::min(dimension(), kStepFloats);
  }
  void set_limits(size_t query, size_t begin, size_t end, float threshold);
  float score_of(size_t query, size_t row, float sum) const;

  const SamplingKernels& kernels_;
  RotatedRows queries_;
  std::vector<float> ratios_;
  uint64_t dimensions_read_ = 0;

  std::vector<const float*> heads_;
  std::vector<const float*> tails_;
  Buffer<float> lengths_;
  Buffer<float> limits_;
  Buffer<float> sums_;
  Buffer<uint32_t> passed_;
};

}  // namespace nearfield
