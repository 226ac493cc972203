#pragma once

#include <span>

#include "graph/graph.h"

namespace nearfield {

// Gives the shortlists what each query finds in each member. `error_of(query, error)` says how much
// of the meter's error the shortlists are to mend.
//
// A member is scanned instead if it has too few live rows to be worth a walk, if the walk has
// already cost as much as a scan, or if it ends with too few rows. So no filter can strand a query.
// Without `graph`, all are scanned.
void search_graphs(const Graph* graph, const WalkSetup& setup,
                   std::span<const Member* const> members,
                   const std::function<float(size_t, float)>& error_of, Shortlists& shortlists,
                   const Context& context);

}  // namespace nearfield
