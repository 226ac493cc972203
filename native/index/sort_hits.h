#pragma once

#include <vector>

#include "scan/shortlists.h"

namespace nearfield {

// By (score, id). No score is NaN.
void sort_hits(std::vector<ScoredRow>& hits, const SegmentSet& rows);

}  // namespace nearfield
