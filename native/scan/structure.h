#pragma once

#include <optional>
#include <vector>

#include "base/params.h"
#include "train/part.h"

namespace nearfield {

class Codec;

// What graphs and trees share. One is built over the rows of each segment, and finds rows in place
// of a scan of lists. Its index has one cell, row-major codes, and shards that own rows.
class Structure : public Part {
 public:
  // About what it adds to each row of a segment. Never 0.
  virtual size_t bytes_per_row(const Codec& codec) const = 0;
  // Settings of rising cost. With the last, no row is missed.
  virtual std::vector<SearchParams> effort_ladder() const = 0;
  // About how many rows of a segment a query scores if none is hidden. Absent if that may be all.
  virtual std::optional<size_t> expected_visits(const SearchParams& params, size_t keep) const = 0;
};

}  // namespace nearfield
