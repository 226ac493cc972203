#pragma once

#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "graph/node_space.h"

namespace nearfield {

// A node, after its squared distance from another.
using Candidate = std::pair<float, uint32_t>;

// Chooses a node's links in different directions: a candidate is passed over if a nearer one that
// has been chosen is `alpha` times closer to it than the node is.
//
// Those that an alpha of 1 allows are chosen first. Otherwise a dense cluster would fill a list
// before any link that leaves it had its turn.
class LinkChooser {
 public:
  LinkChooser(const NodeSpace& space, float alpha)
      : meter_(space.meter()), squared_alpha_(alpha * alpha) {}

  NodeMeter& meter() { return *meter_; }

  // Appends the others, with their distances from `node`.
  void measure(uint32_t node, std::span<const uint32_t> others, std::vector<Candidate>& out);
  // The candidates are distinct, and are left in order. The result lasts until the next call.
  std::span<const uint32_t> choose(std::span<Candidate> candidates, size_t most);

 private:
  void take_those_below(float limit, size_t most);

  std::unique_ptr<NodeMeter> meter_;
  float squared_alpha_;
  // The candidates that are left, nearest first, each with its distance from the nearest chosen one
  // that comes before it.
  std::vector<uint32_t> nodes_;
  std::vector<float> scores_;
  std::vector<float> least_gaps_;
  std::vector<float> gaps_;
  std::vector<uint32_t> chosen_;
};

}  // namespace nearfield
