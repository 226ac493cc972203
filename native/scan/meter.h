// Distances from one point to rows that are picked one by one, as a walk of a graph picks them.
#pragma once

#include <cstdint>
#include <span>

namespace nearfield {

struct Columns;

// Serves one thread.
class Meter {
 public:
  Meter() = default;
  Meter(const Meter&) = delete;
  Meter& operator=(const Meter&) = delete;
  virtual ~Meter() = default;

  // Asks for the memory that measuring these will read.
  virtual void prefetch(std::span<const uint32_t> rows) const = 0;
  // `out` needs `kStoreSlack`.
  virtual void measure(std::span<const uint32_t> rows, float* out) = 0;
};

// The scores that a row must not exceed to be part of the answer, and to be of any use to the walk.
struct ScoreLimits {
  float answer;
  float walk;
};

// Scores the rows of segments for a tile of queries, one query at a time. Codes are row-major.
class QueryMeter : public Meter {
 public:
  virtual void read(const Columns& columns) = 0;
  // Follows `read`. Returns how far this query's scores can be from the float distances to the
  // decoded rows.
  virtual float start(size_t query) = 0;
  // From now on, a row that is past `limits.answer` may get any score above that.
  virtual void limit(ScoreLimits /*limits*/) {}
};

}  // namespace nearfield
