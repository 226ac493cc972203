// RaBitQ (Gao and Long, 2024), and its extension to several bits (Gao et al., 2024).
//
// A row's offset r is rotated at random, and coded as the point y of a grid that is nearest to it
// in direction. It is decoded as y |r|^2 / <y, r>, whose error is at right angles to r and points
// anywhere. So its product with a query is an unbiased estimate of r's. So is the L2 distance, once
// the squared error is taken off: see codec/estimating_codec.h.
#pragma once

#include <memory>

#include "codec/codec.h"

namespace nearfield {

// The first number, if there is one, is the bits for each dimension.
std::unique_ptr<Codec> make_rabitq(const PartSetup& setup);
// Ignores the numbers.
std::unique_ptr<Codec> make_one_bit_rabitq(const PartSetup& setup);

}  // namespace nearfield
