#pragma once

#include <algorithm>
#include <functional>
#include <map>
#include <span>
#include <string>
#include <vector>

#include "train/part.h"

namespace nearfield {

// By name, as users give them. Each part reads its own and ignores the rest.
using SearchParams = std::map<std::string, double, std::less<>>;

inline double param_or(const SearchParams& params, std::string_view name, double fallback) {
  const auto found = params.find(name);
  return found != params.end() ? found->second : fallback;
}

// The cells that each query visits: those of query i are at `offsets[i]` up to `offsets[i + 1]`,
// the most promising one first.
struct Probes {
  std::vector<uint32_t> offsets = {0};
  std::vector<uint32_t> cells;

  // Makes the cells added since the last call those of the next query.
  void end_query() { offsets.push_back(static_cast<uint32_t>(cells.size())); }
  std::span<const uint32_t> of(size_t query) const {
    return std::span(cells).subspan(offsets[query], offsets[query + 1] - offsets[query]);
  }

  Probes slice(size_t begin, size_t end) const {
    Probes part;
    part.cells.assign(cells.begin() + offsets[begin], cells.begin() + offsets[end]);
    for (size_t query = begin; query < end; ++query) {
      part.offsets.push_back(offsets[query + 1] - offsets[begin]);
    }
    return part;
  }

  // For probes that came from another process.
  bool fits(size_t queries, size_t cell_count) const {
    return offsets.size() == queries + 1 && offsets[0] == 0 && std::ranges::is_sorted(offsets) &&
           offsets.back() == cells.size() &&
           std::ranges::all_of(cells, [cell_count](uint32_t cell) { return cell < cell_count; });
  }
};

// Divides space into numbered cells. Cells with close numbers should lie close together: shards own
// ranges of numbers, and a batch visits lists in order of number.
class Partitioner : public Part {
 public:
  virtual size_t cell_count() const = 0;
  // How many of the training rows fell in a cell.
  virtual uint32_t cell_weight(size_t cell) const = 0;

  // Writes the cell of each row.
  virtual void assign(MatrixView rows, uint32_t* cells) const = 0;
  // The point that a cell's rows are coded relative to. A partitioner that has to compute it does
  // so in `scratch`, which holds one vector.
  virtual const float* anchor(size_t cell, float* scratch) const = 0;

  // A query's cells depend on that query alone, never on the others or on the stored rows.
  virtual Probes route(MatrixView queries, const SearchParams& params) const = 0;
  virtual size_t most_cells(const SearchParams& params) const = 0;
  virtual std::vector<std::string> param_names() const = 0;
  // Settings of rising cost for queries like these, ending with one that visits every cell.
  // Calibration measures the recall of each.
  virtual std::vector<SearchParams> effort_ladder(MatrixView queries) const = 0;
  // Settings that visit several times as many cells.
  virtual SearchParams widen(SearchParams params) const = 0;
};

}  // namespace nearfield
