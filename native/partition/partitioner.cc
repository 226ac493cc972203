#include "partition/partitioner.h"

#include <algorithm>
#include <cmath>

namespace nearfield {

Probes Partitioner::route(MatrixView queries, const SearchParams& params) const {
  const double share = param_or(params, "keep_share", 1);
  const std::unique_ptr<Guide> own_guide = guide();
  Probes probes;
  Tour tour;
  for (size_t query = 0; query < queries.rows; ++query) {
    own_guide->start(queries.row(query));
    own_guide->choose(params, tour.cells);
    probes.cells.insert(probes.cells.end(), tour.cells.begin(), tour.cells.end());
    probes.end_query();
    if (share >= 1 || form().groups == 1) continue;
    own_guide->score(tour);
    tour.keep_share(share);
    probes.limits.push_back(tour.limit);
  }
  return probes;
}

size_t Partitioner::most_chosen_cells() const {
  constexpr size_t kMostTourLists = size_t{1} << 22;
  return form().are_short ? std::min(cell_count(), kMostTourLists / form().groups) : cell_count();
}

size_t Partitioner::most_cells(const SearchParams& params) const {
  const auto most = static_cast<double>(most_chosen_cells());
  return static_cast<size_t>(std::clamp(param_or(params, "nprobe", most), 1.0, most));
}

bool Partitioner::visits_every_cell(const SearchParams& params) const {
  if (cell_count() == 1) return true;
  if (params.contains("max_codes")) return false;
  const auto all = static_cast<double>(cell_count());
  const double cells = std::min(param_or(params, "nprobe", all), all);
  if (cells > static_cast<double>(most_chosen_cells())) return true;
  return cells == all && param_or(params, "keep_share", 1) >= 1 && !params.contains("reach");
}

std::vector<SearchParams> Partitioner::effort_ladder(MatrixView /*queries*/) const {
  // Calibration could not afford more for each of its queries.
  constexpr size_t kMostCells = size_t{1} << 18;
  std::vector<SearchParams> ladder;
  for (size_t cells = 1; cells < std::min(most_chosen_cells(), kMostCells); cells *= 2) {
    ladder.push_back({{"nprobe", static_cast<double>(cells)}});
  }
  ladder.push_back({{"nprobe", static_cast<double>(cell_count())}});
  return ladder;
}

SearchParams Partitioner::widen(SearchParams params) const {
  if (visits_every_cell(params)) return params;
  // Without its other limits, a query already scans more.
  if (params.erase("reach") + params.erase("keep_share") + params.erase("max_codes") == 0) {
    params["nprobe"] = 4 * static_cast<double>(most_cells(params));
  }
  return params;
}

}  // namespace nearfield
