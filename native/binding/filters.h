#pragma once

#include <napi.h>

#include "filter/filter.h"

namespace nearfield::binding {

// A `FilterTree`, copied.
Filter to_filter(const Napi::Value& value);

}  // namespace nearfield::binding
