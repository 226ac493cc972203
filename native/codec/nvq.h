// Non-uniform vector quantization: the dimensions are dealt at random into subvectors, and each
// subvector of each row gets a curve of its own, along which its levels are spaced.
//
// A code is a byte or a nibble for each value, in the order of the deal, and then an `NvqCurve`
// (kernels/nvq.h) for each subvector.
#pragma once

#include <memory>

#include "codec/codec.h"

namespace nearfield {

// The numbers are the bits of a level, and the subvectors (2, if not given).
std::unique_ptr<Codec> make_nvq(const PartSetup& setup);
std::unique_ptr<Codec> make_nqt_nvq(const PartSetup& setup);
std::unique_ptr<Codec> make_kumaraswamy_nvq(const PartSetup& setup);

}  // namespace nearfield
