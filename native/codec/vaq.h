// Variance-aware quantization (Paparrizos et al., 2022): codec/vaq_quantizer.h has the codes, and
// codec/vaq_search.h the scan that prunes them.
#pragma once

#include <memory>

#include "codec/codec.h"

namespace nearfield {

// The numbers are the bytes of a code, its subspaces (one for each byte, if not given), and those
// of them that the centres of the clusters have (all, if not given).
std::unique_ptr<Codec> make_vaq(const PartSetup& setup);
// With the paper's integer program in place of the greedy allocation, with widths from clusters of
// the variances, and with both.
std::unique_ptr<Codec> make_programmed_vaq(const PartSetup& setup);
std::unique_ptr<Codec> make_clustered_vaq(const PartSetup& setup);
std::unique_ptr<Codec> make_clustered_programmed_vaq(const PartSetup& setup);

}  // namespace nearfield
