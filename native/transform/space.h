#pragma once

#include <vector>

#include "base/serial.h"
#include "base/types.h"
#include "math/matrix.h"

namespace nearfield {

// Widens rows to float32, and for cosine scales them to unit length. Throws `RowError` for one that
// cannot be indexed, counting rows from `first_row`.
Matrix checked_floats(const Rows& rows, Metric metric, size_t first_row);

// Queries in the two forms that a search needs.
struct Queries {
  // As `checked_floats` gives them.
  Matrix original;
  // In the space of the parts.
  Matrix centred;
  // What `Space::to_distance` adds for each.
  std::vector<float> shifts;
};

// The step before every index: it reduces the three metrics to two, and moves the rows' mean to the
// origin, so that an offset common to all rows costs the parts no precision.
//   l2       |q - x|^2 is unchanged when both move
//   cosine   1 - cos is half of |q - x|^2 between unit vectors
//   ip       -<q, x> = -<q, x - mean> - <q, mean>, so the query stays where it is
class Space {
 public:
  Space(size_t dimension, Metric metric) : metric_(metric), mean_(dimension) {}

  Metric metric() const { return metric_; }
  Metric part_metric() const { return metric_ == Metric::ip ? Metric::ip : Metric::l2; }
  size_t dimension() const { return mean_.size(); }

  void train(MatrixView rows) { mean_ = column_means(rows); }
  void save(ByteWriter& writer) const { writer.put_array<float>(mean_); }
  void load(ByteReader& reader) { reader.get_array<float>(mean_); }

  void centre(Matrix& rows) const { subtract_from_rows(rows, mean_.data()); }
  Queries prepare(const Rows& queries, size_t first_row) const;

  // From a distance in the space of the parts to the one that users see.
  float to_distance(float part_distance, float shift) const {
    return metric_ == Metric::cosine ? 0.5F * part_distance : part_distance + shift;
  }

  float from_distance(float distance, float shift) const {
    return metric_ == Metric::cosine ? 2 * distance : distance - shift;
  }

 private:
  Metric metric_;
  std::vector<float> mean_;
};

}  // namespace nearfield
