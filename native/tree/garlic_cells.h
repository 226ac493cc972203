// What GARLIC learns, and the table that it makes of a segment's rows.
#pragma once

#include <span>
#include <vector>

#include "graph/points.h"
#include "train/gaussian_training.h"
#include "tree/spherical_bins.h"

namespace nearfield {

// Bin b of Gaussian g has the number g * SphericalBins::kCount + b.
struct BinsView {
  std::span<const uint32_t> of(size_t bin) const {
    return rows.subspan(starts[bin], starts[bin + 1] - starts[bin]);
  }

  // One for each bin, and the end.
  std::span<const uint32_t> starts;
  // Rising within a bin. A row is in one bin of each Gaussian that it belongs to.
  std::span<const uint32_t> rows;
};

struct BinTable {
  BinsView view() const { return {starts, rows}; }

  std::vector<uint32_t> starts;
  std::vector<uint32_t> rows;
  // Which point each row is. Rows are in order of their bin in their nearest Gaussian.
  std::vector<uint32_t> order;
};

// Gaussians with their bins, in a space that has one scale for all coordinates.
class GarlicCells {
 public:
  GarlicCells() = default;
  // The Gaussians are learned from at most `learning_rows` of the rows, and the bins from all.
  GarlicCells(MatrixView rows, size_t learning_rows, const GaussianSetup& setup, uint64_t seed,
              const Context& context);
  GarlicCells(ByteReader& reader, size_t dimension, size_t most_count);
  void save(ByteWriter& writer) const;

  size_t count() const { return whiteners_.size(); }
  size_t bin_count() const { return count() * SphericalBins::kCount; }
  // These two take standardized points.
  std::span<const Whitener> whiteners() const { return whiteners_; }
  const SphericalBins& bins(size_t gaussian) const { return bins_[gaussian]; }

  Matrix standardized(MatrixView points) const;
  BinTable table_of(size_t count, const PointSource& point, const Context& context) const;

 private:
  std::vector<float> mean_;
  float scale_ = 1;
  std::vector<Whitener> whiteners_;
  std::vector<SphericalBins> bins_;
};

}  // namespace nearfield
