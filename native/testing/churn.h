#pragma once

#include <functional>

#include "testing/test_index.h"

namespace nearfield {

// The index's segments, with the rows hidden whose ids `hides`.
SegmentSet hiding(const TestIndex& index, const std::function<bool(uint64_t)>& hides);

// Deletes a tenth of the rows, which `cycle` chooses, writes them again, and compacts all into one
// segment. `rows` are those that the index was built of.
void churn(TestIndex& index, const Rows& rows, size_t cycle, size_t threads = 1);

}  // namespace nearfield
