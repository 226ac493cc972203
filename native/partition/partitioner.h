#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "partition/tour.h"
#include "train/kmeans.h"
#include "train/levels.h"
#include "train/part.h"

namespace nearfield {

// How a partitioner's cells hold their rows.
struct ListForm {
  // Lists in a cell. The number of a list is `cell * groups + group`, and is below 2^31.
  size_t groups = 1;
  // Whether lists have so few rows that queries take tours, and not turns at each list.
  bool are_short = false;
  // Set if a list has a line of anchors, and a row has a byte for its place on that line.
  const Levels* lambdas = nullptr;
  // Whether a row's term should take one byte in place of four.
  bool has_byte_terms = false;
  // How much of a row's own squared coding error its term is to include.
  float error_weight = 0;
};

// Where `Partitioner::assign` writes, and what it may start from.
struct Assignment {
  uint32_t* lists;
  // Null unless the lists' form has them.
  uint8_t* lambdas = nullptr;
  // From `find_landmarks`, or null. They save time, and change nothing else.
  const uint32_t* landmarks = nullptr;
};

// Divides space into numbered cells. Cells with close numbers should lie close together: shards own
// ranges of numbers, and a batch visits lists in order of number.
class Partitioner : public Part {
 public:
  virtual size_t cell_count() const = 0;
  // The training rows in each of some equal ranges of cells, which a shard does not divide.
  virtual std::span<const uint32_t> weights() const = 0;
  virtual ListForm form() const { return {}; }

  // How many centroids it finds by k-means on whole rows. If any, they can be found elsewhere, and
  // be given to `adopt`, in spatial order, before `train`.
  virtual size_t wanted_centroids() const { return 0; }
  virtual void adopt(Clustering /*centroids*/) {}

  // A partitioner that outgrows the caches can name a rough region for each row. Rows are assigned
  // much faster in the order of those numbers.
  virtual bool has_landmarks() const { return false; }
  virtual void find_landmarks(MatrixView /*rows*/, uint32_t* /*landmarks*/) const {}
  virtual void assign(MatrixView rows, const Assignment& out) const = 0;
  // The point that a row is coded relative to. A partitioner that has to compute it does so in
  // `scratch`, which holds one vector.
  virtual const float* anchor(size_t list, uint8_t lambda, float* scratch) const = 0;
  // The squared distance from any query to that point, less bias + slope * lambda.
  virtual float bend(size_t /*list*/, uint8_t /*lambda*/) const { return 0; }

  // A query's cells depend on that query alone, never on the others or on the stored rows.
  virtual Probes route(MatrixView queries, const SearchParams& params) const;
  // Null for a single cell.
  virtual std::unique_ptr<Guide> guide() const = 0;
  // Whether a tour's lists rise in rank, so that one of fewer cells is the start of a longer one.
  virtual bool tours_in_order() const { return false; }

  // The most that `route` gives a query.
  size_t most_cells(const SearchParams& params) const;
  // Whether there is no need to choose any: nothing limits the search, or its tour would have so
  // many lists that it is scanned whole, in bounded memory.
  bool visits_every_cell(const SearchParams& params) const;
  // Settings of rising cost for queries like these, ending with one that visits every cell.
  // Calibration measures the recall of each.
  virtual std::vector<SearchParams> effort_ladder(MatrixView queries) const;
  // Settings that scan several times as many rows. In the end they stop changing.
  SearchParams widen(SearchParams params) const;

 private:
  size_t most_chosen_cells() const;
};

}  // namespace nearfield
