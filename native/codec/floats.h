#pragma once

#include <memory>

#include "codec/codec.h"

namespace nearfield {

// `Flat`: the vector itself. With no transform before it, an index scans the original vectors
// instead, in their own type.
std::unique_ptr<Codec> make_flat(const PartSetup& setup);
// `SQfp16`: each coordinate as a float16.
std::unique_ptr<Codec> make_fp16(const PartSetup& setup);

}  // namespace nearfield
