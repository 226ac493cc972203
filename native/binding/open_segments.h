#pragma once

#include <memory>

#include "binding/values.h"
#include "index/model.h"
#include "segment/segment_set.h"

namespace nearfield::binding {

struct OpenSegments {
  std::shared_ptr<const Model> model;
  SegmentSet set;
};
using SegmentsHandle = Handle<const OpenSegments>;

// `arguments.members`, which may be absent.
inline MemberFlags members_argument(const Napi::Object& arguments) {
  const Napi::Value members = arguments["members"];
  return members.IsUndefined() ? MemberFlags() : to_bytes(members);
}

}  // namespace nearfield::binding
