#pragma once

#include <vector>

#include "codec/codec.h"
#include "graph/node_space.h"
#include "segment/gathered_rows.h"

namespace nearfield {

// The rows of a new segment, in a form that is quick to compare with each other.
//
// They are compared by L2, or by cosine, which orders alike. That holds for inner product too: a
// greedy walk on a graph of L2 neighbours climbs any linear function, and a graph made by inner
// product would have no way to the short rows.
class Points final : public NodeSpace {
 public:
  static Points of_vectors(const GatheredRows& rows, Metric metric, const Context& context);
  // What the codes stand for, on a grid of bytes if the codes are short and that is fine enough.
  static Points of_codes(const GatheredRows& rows, const Codec& codec, size_t dimension,
                         const Context& context);

  size_t node_count() const override { return rows_.count; }
  std::unique_ptr<NodeMeter> meter() const override;

  const Rows& rows() const { return rows_; }
  Metric metric() const { return metric_; }
  size_t dimension() const { return dimension_; }
  // Writes one as a query would be given.
  void get(size_t node, float* out) const;

  // Renumbers the points so that close numbers mostly lie close together, which spares a walk many
  // cache misses. Returns the former number of each.
  std::vector<uint32_t> arrange(const Context& context);

 private:
  Points(size_t count, size_t dimension, size_t width, ElementType type);
  uint8_t* row(size_t node) { return &bytes_[node * rows_.row_bytes()]; }

  Buffer<uint8_t> bytes_;
  // On a grid they are padded with zeros.
  Rows rows_;
  size_t dimension_;
  Metric metric_ = Metric::l2;
  // Empty unless a coordinate is low + step * byte.
  std::vector<float> lows_;
  float step_ = 1;
};

}  // namespace nearfield
