#include "graph/bridge_walk.h"

#include "descent/nn_descent.h"

namespace nearfield {

size_t checked_bridge_links(size_t links, const char* name) {
  constexpr size_t kLeastLinks = 2;
  constexpr size_t kMostLinks = 128;
  if (links < kLeastLinks || links > kMostLinks) {
    fail(ErrorCode::invalid_argument, "Bridge takes from ", kLeastLinks, " to ", kMostLinks,
         " links, not ", links, "; use ", name, "20");
  }
  return links;
}

Buffer<uint32_t> link_nearest(const Rows& rows, size_t links, const Context& context) {
  DescentOptions options;
  options.k = links;
  const NeighbourGraph graph = nn_descent(rows, Metric::l2, options, context);
  Buffer<uint32_t> stored(rows.count * links);
  const LinkTable table(stored.span(), links);
  for (uint32_t row = 0; row < rows.count; ++row) {
    table.set(row, graph.neighbours.span().subspan(row * graph.k, graph.k));
  }
  return stored;
}

}  // namespace nearfield
