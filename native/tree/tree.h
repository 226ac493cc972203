#pragma once

#include <vector>

#include "graph/points.h"
#include "scan/row_feeder.h"
#include "scan/structure.h"
#include "segment/gathered_rows.h"
#include "segment/segment_writer.h"

namespace nearfield {

// The rows of a new segment, in the order that they came. None is hidden, and there is at least
// one.
struct TreeSource {
  const GatheredRows& rows;
  // Writes a row as searches will see it. Without codes that is its original vector, not centred,
  // and of unit length for cosine. Any thread may call it, until `build` returns.
  PointSource point;
  size_t dimension;
  Metric metric;

  size_t count() const { return rows.placements.size(); }
};

struct BuiltTree {
  // For each row of the segment, its number in the source. Empty to leave the rows as they are.
  std::vector<uint32_t> order;
  // Those that searches read again and again must be named in `kHotSections` (segment/segment.cc).
  std::vector<Attachment> sections;
};

// A tile of queries, on one thread.
struct TreeQueries {
  // In the space of `TreeSource::point`.
  MatrixView points;
  // The collection's. Without codes, scores are its distances as users see them, so that of cosine
  // is half the squared distance between points.
  Metric metric;
  const SearchParams& params;
  // How many rows a query wants.
  size_t keep;
};

// A division of each segment's rows, by nodes or by a sorted key, that tells a search which of them
// to measure. Unlike a graph it is built afresh by every merge.
class Tree : public Structure {
 public:
  // Whether it rules out only rows that cannot be in the answer. Such a tree works on the original
  // vectors alone, is not calibrated, and serves exact searches too.
  virtual bool is_exact() const = 0;

  // Throws `invalid_argument` if it cannot work with the collection's metric.
  virtual void check_metric(Metric /*metric*/) const {}
  // Whether it refuses rows with a negative value when they are imported or written. `build` must
  // take them all the same: a write can be acknowledged just before the tree is chosen.
  virtual bool refuses_negatives() const { return false; }

  virtual BuiltTree build(const TreeSource& source, const Context& context) const = 0;
  // Runs once, when a segment is opened. Throws `data_loss` unless `search` can read its sections
  // without leaving them.
  virtual void check(const Segment& segment) const = 0;

  // Feeds each query at least min(keep, live rows) of the member's live rows, none twice. The
  // feeder has read the member, which has a live row. Returns false, having fed nothing, if the
  // member had better be scanned. What a query is fed must not depend on the other queries.
  virtual bool search(const TreeQueries& queries, const Member& member,
                      RowFeeder& feeder) const = 0;
};

// A tree that has no effort to set.
class ExactTree : public Tree {
 public:
  bool is_exact() const final { return true; }
  std::vector<SearchParams> effort_ladder() const final { return {SearchParams()}; }
  std::optional<size_t> expected_visits(const SearchParams& /*params*/,
                                        size_t /*keep*/) const final {
    return std::nullopt;
  }
};

}  // namespace nearfield
