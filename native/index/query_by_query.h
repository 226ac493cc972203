#pragma once

#include "partition/partitioner.h"
#include "scan/scanner.h"
#include "segment/cell_owners.h"

namespace nearfield {

// Whether so few of these queries want the same cells that each is better off by itself.
bool share_few_cells(const Probes& probes, size_t cell_count);

// Gives each query's lists to a scanner that `streams()`.
void scan_query_by_query(const Probes& probes, const Partitioner& partitioner, size_t dimension,
                         const CellOwners& owners, Scanner& scanner, Shortlists& shortlists,
                         const Context& context);

}  // namespace nearfield
