// Locally-adaptive vector quantization (Aguerrebere et al., 2023): each row has an even grid of its
// own, from its least value to its greatest.
#pragma once

#include <memory>

#include "codec/codec.h"

namespace nearfield {

// `LVQ8`, `LVQ4`. In `LVQ4x8`, a second level of 8 bits codes what the first leaves, and only
// rescoring reads it.
std::unique_ptr<Codec> make_lvq(const PartSetup& setup);

}  // namespace nearfield
