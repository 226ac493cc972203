#pragma once

#include <memory>

#include "codec/codec.h"

namespace nearfield {

// `PQ16`: a product quantizer of 16 subspaces with 256 codewords each.
std::unique_ptr<Codec> make_pq8(const PartSetup& setup);
// `PQ64x4fs`: 64 subspaces with 16 codewords each, in 32 bytes.
std::unique_ptr<Codec> make_pq4(const PartSetup& setup);

}  // namespace nearfield
