#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "segment/segment_set.h"

namespace nearfield {

// Replaces a scan's rounded scores with the float ones.
class Rescorer {
 public:
  virtual void rescore(size_t query, std::span<const uint32_t> positions, float* scores) = 0;

 protected:
  ~Rescorer() = default;
};

struct ScoredRow {
  float score;
  uint32_t position;
};

// The order of hits. Ids are cold, so they are read only for ties.
struct ByScoreThenId {
  const SegmentSet& rows;

  bool operator()(const ScoredRow& a, const ScoredRow& b) const {
    if (a.score != b.score) return a.score < b.score;
    return rows.locate(a.position).id() < rows.locate(b.position).id();
  }
};

// Scores beside positions, with `kStoreSlack` of room after both.
struct Candidates {
  float* scores;
  uint32_t* positions;
  size_t size;

  void keep_at_most(float limit);
  // Keeps just the `count` lowest by (score, id), in no order.
  void keep_best(size_t count, const SegmentSet& rows);
};

// For each query of a tile, the best `keep` rows so far.
//
// A list is an unordered buffer and a threshold. Rows under the threshold are appended; a full
// buffer is cut back, which lowers the threshold. What is left in the end is the `keep` lowest by
// (score, id), whatever order the rows came in, so batches and shards cannot change an answer.
class Shortlists {
 public:
  Shortlists(size_t queries, size_t keep, const SegmentSet& rows, Rescorer& rescorer);

  static size_t bytes_per_query(size_t keep);

  // Says that this query's scores may be off by `error`. Every row that could then be among the
  // best is kept, and rescored before it is ranked.
  void set_error(size_t query, float error) { states_[query].error = error; }
  // Says, after that, that `keep` rows elsewhere score at most `bound`.
  void set_bound(size_t query, float bound) {
    states_[query].threshold = bound + states_[query].error;
  }

  size_t keep() const { return keep_; }
  float threshold(size_t query) const { return states_[query].threshold; }
  float error(size_t query) const { return states_[query].error; }
  // Asks for the memory that `add` will touch.
  void prefetch(size_t query) const;

  // Takes rows that scored at most the threshold, and may overwrite them.
  void add(size_t query, Candidates rows);
  Candidates finish(size_t query);

 private:
  struct State {
    float threshold;
    float error;
    uint32_t size;
  };
  Candidates list_of(size_t query);
  void cut(State& state, Candidates& rows) const;
  void settle(size_t query, Candidates& list);

  size_t keep_;
  size_t capacity_;
  const SegmentSet& rows_;
  Rescorer& rescorer_;
  std::vector<State> states_;
  Buffer<float> scores_;
  Buffer<uint32_t> positions_;
};

}  // namespace nearfield
