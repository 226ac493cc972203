#pragma once

#include "index/search.h"

namespace nearfield::binding {

// About how many codes a search that has succeeded compared with its queries, for a service's
// metrics. Cells are planned again for one query in 64, so only a sum over many searches is right.
double estimate_codes_scanned(const Model& model, const SegmentSet& segments,
                              const SearchRequest& request);

}  // namespace nearfield::binding
