#pragma once

#include "scan/ball_scanner.h"
#include "tree/tree.h"

namespace nearfield {

// An exact tree that finds the rows within a radius. For the k nearest, the radius shrinks to the
// k-th best distance so far.
class RadiusTree : public ExactTree {
 public:
  // Gives the scanner, which has read the member, every live row that may be within a query's
  // radius, none twice for one query.
  virtual void search_within(const Member& member, BallScanner& scanner) const = 0;

  bool search(const TreeQueries& queries, const Member& member, RowFeeder& feeder) const final;
};

}  // namespace nearfield
