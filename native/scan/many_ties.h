#pragma once

#include "scan/shortlists.h"

namespace nearfield {

// With more ties than this, `ByScoreThenId` would have a graph on disk read ids over and over.
constexpr size_t kFewTies = 16;

// The same order, from the ids as they are mapped.
struct ByScoreThenMappedId {
  const SegmentSet& rows;

  Id id_of(const ScoredRow& row) const {
    const RowRef ref = rows.locate(row.position);
    return ref.columns().ids[ref.row];
  }
  bool operator()(const ScoredRow& a, const ScoredRow& b) const {
    return a.score != b.score ? a.score < b.score : id_of(a) < id_of(b);
  }
};

}  // namespace nearfield
