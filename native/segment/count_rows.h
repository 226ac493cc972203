#pragma once

#include "segment/segment_set.h"

namespace nearfield {

struct RowCount {
  size_t live = 0;
  size_t stored = 0;
  // The stored rows in cells that have far fewer live rows than an even spread would give them.
  // Their share is large when what hides rows is correlated with position, and else about 0.
  size_t cold = 0;
};

RowCount count_rows(const SegmentSet& segments, MemberFlags members);

}  // namespace nearfield
