// All that a graph knows of its nodes: how far they are from a point. They may be centroids,
// vectors or codes.
#pragma once

#include <cstdint>
#include <memory>
#include <span>

namespace nearfield {

// Measures from one point at a time, on one thread.
class NodeMeter {
 public:
  NodeMeter() = default;
  NodeMeter(const NodeMeter&) = delete;
  NodeMeter& operator=(const NodeMeter&) = delete;
  virtual ~NodeMeter() = default;

  virtual void aim_at_node(uint32_t node) = 0;
  // Asks for the memory that measuring these will read.
  virtual void prefetch(std::span<const uint32_t> nodes) const = 0;
  // `out` needs `kStoreSlack`.
  virtual void measure(std::span<const uint32_t> nodes, float* out) = 0;
};

class NodeSpace {
 public:
  virtual size_t node_count() const = 0;
  virtual std::unique_ptr<NodeMeter> meter() const = 0;

 protected:
  ~NodeSpace() = default;
};

}  // namespace nearfield
