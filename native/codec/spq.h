// Sparse product quantization (Ning et al.): each subspace is a weighted sum of a few atoms. The
// numbers are the subspaces and, if given, the atoms in each.
#pragma once

#include <memory>

#include "codec/codec.h"

namespace nearfield {

std::unique_ptr<Codec> make_spq(const PartSetup& setup);
std::unique_ptr<Codec> make_byte_spq(const PartSetup& setup);
// The same with the paper's norm, which is that of the row and not of what its code stands for.
std::unique_ptr<Codec> make_spq_with_errors(const PartSetup& setup);
std::unique_ptr<Codec> make_byte_spq_with_errors(const PartSetup& setup);

// Whether a row's term is to include all of its squared coding error, which gives that norm.
bool charges_coding_error(const Codec& codec);

}  // namespace nearfield
