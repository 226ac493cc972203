#pragma once

#include "graph/graph.h"
#include "scan/row_feeder.h"

namespace nearfield {

// Feeds what each query finds in the member, which the feeder has read. Returns false, having done
// nothing, if the member has too few live rows to be worth a walk.
//
// A query scans the member if its walk has already cost as much as that, or ends with too few rows.
// So no filter can strand it.
bool walk_graph(const Graph& graph, const WalkSetup& setup, const Member& member,
                RowFeeder& feeder);

}  // namespace nearfield
