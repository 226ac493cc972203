#pragma once

#include "index/model.h"

namespace nearfield {

// The mean squared distance from the rows to what the index makes of them: their cell's anchor,
// plus the decoded code if the codec codes offsets. What a transform drops counts too.
double distortion(const Model& model, const Rows& rows, const Context& context);

}  // namespace nearfield
