#include "tree/radius_tree.h"

namespace nearfield {

bool RadiusTree::search(const TreeQueries& queries, const Member& member, RowFeeder& feeder) const {
  BallScanner scanner(queries.points, queries.metric, kNoLimit, feeder.context());
  for (size_t query = 0; query < queries.points.rows; ++query) {
    feeder.start(query);
    scanner.set_radius(query, feeder.limit());
  }
  scanner.read(member.segment->columns().vectors, [&](uint32_t query, Candidates rows) {
    feeder.start(query);
    feeder.add(rows);
    scanner.set_radius(query, feeder.limit());
  });
  search_within(member, scanner);
  return true;
}

}  // namespace nearfield
