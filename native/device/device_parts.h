#pragma once

#include "cuda/backend.h"

namespace nearfield {

// What a model's parts say of themselves to a GPU. Whatever none of them says stays empty.
struct DeviceParts {
  cuda::Quantizer quantizer;
  // XFBQ's.
  size_t row_planes = 0;
  size_t query_planes = 0;
};

}  // namespace nearfield
