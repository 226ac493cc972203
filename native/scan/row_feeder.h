#pragma once

#include <array>
#include <functional>
#include <span>
#include <vector>

#include "base/context.h"
#include "scan/meter.h"
#include "scan/shortlists.h"

namespace nearfield {

// Takes the rows that a graph or a tree finds to the shortlists, for one query and one member at a
// time. Rows are numbered within the member, and must be live.
class RowFeeder {
 public:
  // `error_of(query, error)` says how much of the meter's error the shortlists are to mend.
  using ErrorOf = std::function<float(size_t, float)>;

  RowFeeder(size_t queries, QueryMeter& meter, ErrorOf error_of, Shortlists& shortlists,
            const Context& context);

  size_t query_count() const { return bounds_.size(); }
  const Context& context() const { return context_; }
  void read(const Member& member);
  // Follows `read`. Throws if the search was cancelled.
  void start(size_t query);

  // A score that the query's `keep` best rows so far do not exceed.
  float bound() const { return bounds_[query_]; }
  void lower_bound_to(float score) { bounds_[query_] = std::min(bound(), score); }
  // No row that scores more can be in the answer.
  float limit() const { return std::min(shortlists_.threshold(query_), bound() + 2 * error_); }

  void measure(std::span<const uint32_t> rows);
  // Measures those of the range that are live.
  void scan(RowRange range);
  // Takes rows that have their scores, and may overwrite them.
  void add(Candidates rows);

 private:
  static constexpr size_t kChunkRows = 256;

  void measure_chunk(size_t count);

  QueryMeter& meter_;
  ErrorOf error_of_;
  Shortlists& shortlists_;
  const Context& context_;
  std::vector<float> bounds_;
  const Member* member_ = nullptr;
  size_t query_ = 0;
  float error_ = 0;
  std::array<float, kChunkRows + kStoreSlack> scores_;
  std::array<uint32_t, kChunkRows + kStoreSlack> rows_;
};

}  // namespace nearfield
