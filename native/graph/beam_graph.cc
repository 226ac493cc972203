#include "graph/beam_graph.h"

#include <algorithm>
#include <cmath>

namespace nearfield {
namespace {

constexpr size_t kUsualWidth = 64;
// Keeping a wider beam in order takes longer than scanning a segment.
constexpr size_t kMostWidth = 4096;

}  // namespace

size_t BeamGraph::width_of(const SearchParams& params, size_t keep) {
  const double asked = std::clamp(std::ceil(param_or(params, "ef_search", kUsualWidth)), 1.0, 1e9);
  return std::max(keep, static_cast<size_t>(asked));
}

std::vector<SearchParams> BeamGraph::effort_ladder() const {
  std::vector<SearchParams> ladder;
  for (size_t width = 4; width <= kMostWidth; width *= 2) {
    for (const double factor : {1.0, 1.5}) {
      ladder.push_back({{"ef_search", factor * static_cast<double>(width)}});
    }
  }
  return ladder;
}

std::optional<size_t> BeamGraph::expected_visits(const SearchParams& params, size_t keep) const {
  const size_t width = width_of(params, keep);
  return width <= kMostWidth ? std::optional(8 * width + 32) : std::nullopt;
}

std::optional<FormerGraph> BeamGraph::former_graph(const GraphSource& source) const {
  const GatheredRows& rows = source.rows;
  std::vector<size_t> given(rows.sources.size());
  for (const Placement& placement : rows.placements) ++given[placement.source];
  const size_t largest = std::ranges::max_element(given) - given.begin();
  const Segment& segment = *rows.segments[largest];
  // Once most of a node's links are gone, theirs are too few to replace them.
  if (!segment.has_graph() || 2 * given[largest] < segment.rows() ||
      4 * given[largest] < rows.placements.size()) {
    return std::nullopt;
  }
  FormerGraph former = {std::vector<uint32_t>(segment.rows(), kNoNode),
                        stored_links(segment, source.codec)};
  for (uint32_t node = 0; node < rows.placements.size(); ++node) {
    if (rows.placements[node].source == largest) former.new_nodes[rows.placements[node].row] = node;
  }
  return former;
}

}  // namespace nearfield
