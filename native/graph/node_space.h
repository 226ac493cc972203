// All that a graph knows of its nodes: how far they are from a point. They may be centroids,
// vectors or codes.
#pragma once

#include <cstdint>
#include <memory>

#include "scan/meter.h"

namespace nearfield {

class NodeMeter : public Meter {
 public:
  virtual void aim_at_node(uint32_t node) = 0;
};

class NodeSpace {
 public:
  virtual size_t node_count() const = 0;
  virtual std::unique_ptr<NodeMeter> meter() const = 0;

 protected:
  ~NodeSpace() = default;
};

}  // namespace nearfield
