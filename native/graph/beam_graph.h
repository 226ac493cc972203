#pragma once

#include "graph/graph.h"
#include "graph/linker.h"

namespace nearfield {

// A graph that is searched with a beam of `ef_search` rows, and that a compaction can mend.
class BeamGraph : public Graph {
 public:
  std::vector<std::string> param_names() const final { return {"ef_search"}; }
  std::vector<SearchParams> effort_ladder() const final;
  std::optional<size_t> expected_visits(const SearchParams& params, size_t keep) const final;

  static size_t width_of(const SearchParams& params, size_t keep);

 protected:
  using LinksOf = std::function<std::span<const uint32_t>(uint32_t)>;

  // The graph of the source that gives the most rows, unless starting afresh would be better.
  std::optional<FormerGraph> former_graph(const GraphSource& source) const;
  virtual LinksOf stored_links(const Segment& segment, const Codec& codec) const = 0;
};

}  // namespace nearfield
