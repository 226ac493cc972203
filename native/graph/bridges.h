// The bridge vectors of Wang et al.: every concatenation of one centre from each of four subspaces.
// They are never stored, and each links to the few nodes nearest to it.
#pragma once

#include <array>
#include <functional>
#include <span>
#include <vector>

#include "base/context.h"
#include "base/types.h"
#include "math/matrix.h"

namespace nearfield {

// Fewer if there are fewer dimensions.
constexpr size_t kBridgeSubspaces = 4;
constexpr size_t kMostBridgeCentres = 128;

// A bridge's number has a digit for each subspace, the first the most significant.
size_t bridge_count(size_t centres, size_t dimension);

// Gives the bridges in order of their distance from a point, each once.
class BridgeSequence {
 public:
  // Row z of `centres` is centre z of every subspace, side by side.
  explicit BridgeSequence(MatrixView centres);

  // For cosine the point and the nodes have unit length.
  void start(const float* point, Metric metric);
  bool is_done() const { return heap_.empty(); }
  // Of the bridge that `pop` will give.
  float score() const { return heap_[0].score; }
  uint32_t pop();

 private:
  struct Entry {
    float score;
    // A byte for each subspace.
    uint32_t ranks;
  };
  struct Centre {
    float score;
    // Its part of a bridge's number.
    uint32_t number;
  };

  float score_of(uint32_t ranks) const;

  MatrixView centres_;
  size_t subspaces_;
  std::array<std::array<Centre, kMostBridgeCentres>, kBridgeSubspaces> ranked_;
  std::vector<Entry> heap_;
};

// A view, which may be of a segment and then is unchecked.
struct Bridges {
  MatrixView centres;
  // Where each bridge's nodes end.
  std::span<const uint32_t> ends;
  std::span<const uint32_t> nodes;

  // The nearest first.
  std::span<const uint32_t> of(uint32_t bridge) const;
};

struct BridgeRule {
  // The paper's n, or 0 for about six bridges to a node.
  size_t centres = 0;
  // Its t: how many bridges a node offers itself to.
  size_t offers = 100;
  // Its b: how many of them a bridge keeps.
  size_t kept = 5;
};

struct BuiltBridges {
  Matrix centres;
  Buffer<uint32_t> ends;
  Buffer<uint32_t> nodes;

  Bridges view() const { return {centres.view(), ends.span(), nodes.span()}; }
};

// `get(node, out)` writes a node's coordinates.
BuiltBridges build_bridges(size_t count, size_t dimension,
                           const std::function<void(size_t, float*)>& get, const BridgeRule& rule,
                           const Context& context);

}  // namespace nearfield
