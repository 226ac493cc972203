// ADSampling (Gao and Long, 2023): whole vectors in a random rotation. There the first coordinates
// of a difference are a fair sample of it, so a comparison can stop once they show a row to be far.
#pragma once

#include <memory>

#include "codec/codec.h"

namespace nearfield {

// `ADS`, the paper's IVF++ and HNSW++: the first coordinates of neighbouring rows lie together, and
// a walk of a graph is steered by estimates.
std::unique_ptr<Codec> make_ads(const PartSetup& setup);
// `ADS_Plain`, its IVF+ and HNSW+: rows are stored whole, and a walk sees only exact distances.
std::unique_ptr<Codec> make_plain_ads(const PartSetup& setup);

}  // namespace nearfield
