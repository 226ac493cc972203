#pragma once

#include <memory>

#include "codec/codec.h"
#include "refine/refiner.h"

namespace nearfield {

// `Refine(SQ8)`: distances to each row as a second codec decodes it. Any codec will do.
std::unique_ptr<Refiner> make_codec_refiner(std::unique_ptr<Codec> codec);

}  // namespace nearfield
