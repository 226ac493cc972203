#pragma once

#include <memory>

#include "codec/codec.h"

namespace nearfield {

// `SQ8`, `SQ4`: each coordinate on an even grid of its own, with 256 or 16 levels.
std::unique_ptr<Codec> make_sq8(const PartSetup& setup);
std::unique_ptr<Codec> make_sq4(const PartSetup& setup);

}  // namespace nearfield
