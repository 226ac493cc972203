#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "base/serial.h"
#include "graph/node_space.h"
#include "math/matrix.h"

namespace nearfield {

// Centroids that are read one by one. They are floats, or points of a 7-bit grid, which are a
// quarter of the memory traffic. Those points then are the centroids, so no distance is wrong.
class CentroidTable final : public NodeSpace {
 public:
  CentroidTable() = default;
  explicit CentroidTable(Matrix centroids);
  // On a grid that also covers `rows`, unless it would be coarse beside the gaps between
  // centroids. They are in spatial order.
  static CentroidTable compact(Matrix centroids, MatrixView rows);

  void save(ByteWriter& writer) const;
  static CentroidTable load(ByteReader& reader, size_t dimension);

  size_t node_count() const override { return count_; }
  // By L2.
  std::unique_ptr<NodeMeter> meter() const override;

  size_t dimension() const { return dimension_; }
  bool is_on_grid() const { return step_ > 0; }
  // Empty on a grid.
  MatrixView floats() const { return floats_.view(); }
  const float* get(size_t cell, float* scratch) const;
  // out = (1 - share) * centroid `from` + share * centroid `to`.
  void blend(size_t from, size_t to, float share, float* out) const;

 private:
  friend class CentroidMeter;
  friend class KnownDistances;

  // Arrays with a float for each centroid, too large to make for each query.
  struct SpareArrays {
    std::mutex mutex;
    std::vector<Buffer<float>> arrays;
  };

  size_t row_bytes() const { return is_on_grid() ? round_up(dimension_, 64) : 4 * dimension_; }
  const uint8_t* row(size_t cell) const {
    return (is_on_grid() ? bytes_.data() : byte_pointer(floats_.row(0))) + cell * row_bytes();
  }
  void round_to_grid(const float* point, uint8_t* out) const;

  size_t count_ = 0;
  size_t dimension_ = 0;
  Matrix floats_;
  // A coordinate is low + step * byte. Rows are padded with zeros to whole cache lines.
  std::vector<float> lows_;
  float step_ = 0;
  Buffer<uint8_t> bytes_;
  std::unique_ptr<SpareArrays> spare_ = std::make_unique<SpareArrays>();
};

}  // namespace nearfield
