#pragma once

#include <cmath>

#include "base/error.h"
#include "math/matrix.h"

namespace nearfield {

// For vectors that were checked and have since been through a model, which may be damaged. Codecs
// rely on finite values.
inline void expect_finite(MatrixView vectors) {
  for (size_t i = 0; i < vectors.rows; ++i) {
    if (std::isfinite(dot(vectors.row(i), vectors.row(i), vectors.columns))) continue;
    fail(ErrorCode::data_loss, "the model turns a vector into values that are not finite; reindex");
  }
}

}  // namespace nearfield
