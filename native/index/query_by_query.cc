#include "index/query_by_query.h"

#include <algorithm>
#include <vector>

namespace nearfield {

bool share_few_cells(const Probes& probes, size_t cell_count) {
  return probes.offsets.size() == 2 || 2 * probes.cells.size() <= cell_count;
}

void scan_query_by_query(const Probes& probes, const Partitioner& partitioner, size_t dimension,
                         const CellOwners& owners, Scanner& scanner, Shortlists& shortlists,
                         const Context& context) {
  constexpr size_t kCellsAtOnce = 128;
  Matrix anchors(std::min(kCellsAtOnce, probes.cells.size()), dimension);
  std::vector<ListVisit> lists;
  lists.reserve(anchors.rows());
  for (size_t query = 0; query + 1 < probes.offsets.size(); ++query) {
    const size_t end = probes.offsets[query + 1];
    for (size_t first = probes.offsets[query]; first < end; first += kCellsAtOnce) {
      context.throw_if_cancelled();
      lists.clear();
      for (size_t i = 0; i < std::min(kCellsAtOnce, end - first); ++i) {
        const uint32_t cell = probes.cells[first + i];
        const float* anchor = partitioner.anchor(cell, 0, anchors.row(i));
        prefetch(anchor, dimension * sizeof(float));
        owners.for_each(cell, [&](const Member& member) {
          const ListTable& table = member.segment->lists();
          lists.push_back({&member, table.rows(table.of_cell(cell)), anchor, {}});
        });
      }
      scanner.stream(query, lists, shortlists);
    }
  }
}

}  // namespace nearfield
