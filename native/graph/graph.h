#pragma once

#include <memory>
#include <string_view>
#include <vector>

#include "codec/codec.h"
#include "graph/points.h"
#include "scan/structure.h"
#include "segment/gathered_rows.h"
#include "segment/segment_writer.h"
#include "transform/space.h"

namespace nearfield {

class Beam;

// The rows of a new segment, in their final order. The points last only until `build` returns, and
// the rest until the segment is written.
struct GraphSource {
  const GatheredRows& rows;
  const Points& points;
  const Codec& codec;
  // The rows as the meter of a search will see them.
  PointSource searched;
  size_t dimension;
};

// A tile of queries, and how its rows are scored.
struct WalkSetup {
  const Space& space;
  const Queries& queries;
  // After the transform.
  ScanSetup coded;
  const Codec& codec;
  // Scores codes or, if `on_vectors`, gives the original vectors' distances as users see them.
  QueryMeter& meter;
  bool on_vectors;
  // How many rows a query wants.
  size_t keep;
  // Empty, or the row that each query is. Its walk leaves that out, to be like a new query's.
  std::span<const RowRef> own_rows = {};

  // `kNoNode` unless it is in this member.
  uint32_t own_row(size_t query, const Member& member) const {
    return !own_rows.empty() && own_rows[query].member == &member ? own_rows[query].row : kNoNode;
  }
};

struct WalkLimits {
  // Other segments have `keep` rows that score at most this.
  float answer;
  // The walk gives up once it has scored more rows.
  size_t visits;
};

// Walks the graph of one segment, on one thread. Hidden rows are walked through, but never found.
class Walker {
 public:
  Walker() = default;
  Walker(const Walker&) = delete;
  Walker& operator=(const Walker&) = delete;
  virtual ~Walker() = default;

  // Where a query's walk begins. Queries are taken in that order, to share cache lines.
  virtual uint32_t find_start(size_t /*query*/) { return 0; }
  // The meter has been started on the query. Gives the best rows, or null if it gave up.
  virtual const Beam* walk(size_t query, uint32_t start, WalkLimits limits) = 0;
};

// Links between the rows of each segment, which a search follows in place of scanning lists.
class Graph : public Structure {
 public:
  // For a spec that names no codec.
  virtual std::string_view usual_codec() const { return "Flat"; }
  // Throws `invalid_argument` if it cannot work with this one.
  virtual void check(const Codec& /*codec*/) const {}
  // Whether it ranks by the original vectors, whatever the codec.
  virtual bool reads_vectors() const { return false; }

  virtual std::vector<Attachment> build(const GraphSource& source,
                                        const Context& context) const = 0;

  // `setup` and `member` must outlive it.
  virtual std::unique_ptr<Walker> walker(const WalkSetup& setup, const Member& member) const = 0;
};

}  // namespace nearfield
