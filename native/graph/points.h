#pragma once

#include <functional>
#include <vector>

#include "base/context.h"
#include "base/types.h"
#include "graph/node_space.h"

namespace nearfield {

// Writes the coordinates of a numbered point.
using PointSource = std::function<void(size_t, float*)>;

// The rows of a new segment, in a form that is quick to compare by L2.
class Points final : public NodeSpace {
 public:
  // Whole numbers that `write(node, out)` gives as bytes.
  static Points of_bytes(size_t count, size_t dimension, ElementType type,
                         const std::function<void(size_t, uint8_t*)>& write,
                         const Context& context);
  // They are rounded to a grid of bytes if that is fine enough.
  //
  // For `ip` they are inverted in a sphere about their mean, as in Zhou et al.'s Möbius graph. The
  // rows that can win an inner product lie scattered around the rim, where few would link to them;
  // inverted, they are the centre.
  static Points of_floats(size_t count, size_t dimension, Metric metric, const PointSource& source,
                          const Context& context);

  size_t node_count() const override { return rows_.count; }
  std::unique_ptr<NodeMeter> meter() const override;
  const Rows& rows() const { return rows_; }

  // Renumbers the points so that close numbers mostly lie close together, which spares a walk many
  // cache misses. Returns the former number of each.
  std::vector<uint32_t> arrange(const Context& context);

 private:
  // Bytes are padded with zeros to what the integer kernel takes.
  Points(size_t count, size_t dimension, ElementType type);
  uint8_t* row(size_t node) { return &bytes_[node * rows_.row_bytes()]; }

  Rows rows_;
  Buffer<uint8_t> bytes_;
};

}  // namespace nearfield
