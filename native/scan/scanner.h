#pragma once

#include <cstdint>
#include <span>

#include "base/params.h"
#include "math/matrix.h"
#include "scan/meter.h"
#include "scan/shortlists.h"
#include "segment/segment_set.h"

namespace nearfield {

// A tile of queries. What it refers to must outlive whatever is made from it.
struct ScanSetup {
  MatrixView queries;
  Metric metric;
  const SearchParams& params;
};

// Some consecutive rows of one cell in one segment, and the queries that visit them.
struct ListVisit {
  const Member* member = nullptr;
  RowRange rows;
  // The point that the codes are relative to.
  const float* anchor = nullptr;
  std::span<const uint32_t> queries;

  // Whether to copy the live rows together before a scan. Both costs are for one row, in units of
  // scanning it for one query; `row_cost` is paid once whatever the number of queries.
  bool is_worth_picking(size_t copy_cost, size_t row_cost) const {
    if (!member->hidden) return false;
    const size_t live = member->count_live(rows);
    return (rows.end - rows.begin - live) * (row_cost + queries.size()) > live * copy_cost;
  }
};

// Scores lists for one tile of queries, on one thread. It holds whatever was prepared per query.
class Scanner {
 public:
  Scanner() = default;
  Scanner(const Scanner&) = delete;
  Scanner& operator=(const Scanner&) = delete;
  virtual ~Scanner() = default;

  // How far this query's scores can be from the float distances to the decoded rows.
  virtual float error(size_t query) const = 0;
  // Asks for the start of a list that will be scanned next.
  virtual void prefetch(const Member& member, RowRange rows) const = 0;
  virtual void scan(const ListVisit& visit, Shortlists& shortlists) = 0;

  // Whether it has `stream`, a faster way through lists that only one query visits.
  virtual bool streams() const { return false; }
  virtual void stream(size_t /*query*/, std::span<const ListVisit> /*lists*/,
                      Shortlists& /*shortlists*/) {}
};

// Where the kernels put the survivors of one chunk of rows, for a group of queries.
class SurvivorSpace {
 public:
  // The queries that one call of a kernel serves.
  static constexpr size_t kQueries = 4;

  explicit SurvivorSpace(size_t chunk_rows)
      : stride_(chunk_rows + 2 * kStoreSlack), scores_(kQueries * stride_), rows_(scores_.size()) {}

  Survivors slot(size_t index, float threshold) {
    return {threshold, 0, &scores_[index * stride_], &rows_[index * stride_]};
  }

 private:
  size_t stride_;
  Buffer<float> scores_;
  Buffer<uint32_t> rows_;
};

}  // namespace nearfield
