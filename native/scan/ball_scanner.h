#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "scan/row_filter.h"
#include "scan/scanner.h"

namespace nearfield {

// The share of a distance, or for cosine of 1, that float rounding can add or take away.
inline float rounding_share(size_t dimension) {
  return static_cast<float>(dimension + 16) * 0x1p-22F;
}

// So that a float is within the one just when it is within the other.
inline float float_at_most(double radius) {
  constexpr double kLargest = std::numeric_limits<float>::max();
  const auto nearest = static_cast<float>(std::clamp(radius, -kLargest, kLargest));
  return nearest <= radius ? nearest : std::nextafter(nearest, -kNoLimit);
}

// Finds the rows within each query's radius, for a tile of queries on one thread. The distances are
// those of `make_row_scanner`, bit for bit: whatever is cheaper only rules rows out.
class BallScanner {
 public:
  // Told of some rows within the radius, by their numbers. It may overwrite them, and set radii.
  using Found = std::function<void(uint32_t query, Candidates rows)>;

  // `queries` must outlive it. For cosine they have unit length.
  BallScanner(MatrixView queries, Metric metric, float radius, const Context& context);

  MatrixView queries() const { return queries_; }
  Metric metric() const { return metric_; }
  // So many rows are worth one call.
  size_t chunk_rows() const { return chunk_rows_; }
  float radius(size_t query) const { return radii_[query]; }
  // With `-kNoLimit`, the query costs nothing more.
  void set_radius(size_t query, float radius) { radii_[query] = radius; }

  // Names the table that row numbers refer to from now on.
  void read(const Rows& table, Found found);

  // Several queries share a matrix product.
  void scan(std::span<const uint32_t> rows, std::span<const uint32_t> queries);
  // The table is the member's vectors.
  void scan_live(const Member& member, RowRange range, std::span<const uint32_t> queries);
  // For scattered rows that only one query wants.
  void measure(std::span<const uint32_t> rows, uint32_t query);

 private:
  RowFilter* filter_for(size_t query_count);
  Rows side_by_side(std::span<const uint32_t> rows);
  void scan_chunk(std::span<const uint32_t> rows, RowFilter& filter);
  void drop_by_parts(uint32_t query, Candidates& rows);
  void report(uint32_t query, Candidates rows);

  MatrixView queries_;
  Metric metric_;
  const Context& context_;
  size_t chunk_rows_;
  std::vector<float> radii_;
  Rows table_;
  Found found_;

  std::vector<uint32_t> wanting_;
  SurvivorSpace space_;
  std::vector<const uint8_t*> pointers_;
  std::vector<uint32_t> live_;
  std::vector<uint8_t> copies_;
  std::array<std::optional<std::unique_ptr<RowFilter>>, 2> byte_filters_;
  std::unique_ptr<RowFilter> float_filter_;
};

}  // namespace nearfield
