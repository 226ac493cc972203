// What the segments' order of ids is for: finding, hiding and listing rows by id.
#pragma once

#include <optional>
#include <vector>

#include "segment/segment_set.h"

namespace nearfield {

// Hides every row that has one of these ids, which may be in any order, repeated or unknown.
void hide_ids(SegmentSet& segments, const Ids& ids, const Context& context);

// The live rows among these ids, in their order.
std::vector<RowRef> find_rows(const SegmentSet& segments, MemberFlags members, const Ids& ids,
                              const Context& context);

// The `limit` live rows with the lowest ids above `after`, in order of id.
std::vector<RowRef> rows_after(const SegmentSet& segments, MemberFlags members,
                               const std::optional<Id>& after, size_t limit,
                               const Context& context);

}  // namespace nearfield
