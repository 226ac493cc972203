// Binary codes, under Faiss's names. A bit says on which side of a threshold a coordinate lies, and
// stands for that threshold plus or minus the mean distance of the coordinate from it.
//
// Queries stay floats. Four bits then select one of 16 sums, so the 4-bit PQ kernel scans them.
#pragma once

#include <memory>

#include "codec/codec.h"

namespace nearfield {

// `LSH` has a bit for every coordinate, and `LSH64` for the first 64. The thresholds are zeros.
std::unique_ptr<Codec> make_lsh(const PartSetup& setup);
// `LSHt`: the thresholds are medians.
std::unique_ptr<Codec> make_median_lsh(const PartSetup& setup);
// `LSHr`, `LSHrt`: of random directions, which may outnumber the dimensions.
std::unique_ptr<Codec> make_rotated_lsh(const PartSetup& setup);
std::unique_ptr<Codec> make_rotated_median_lsh(const PartSetup& setup);

}  // namespace nearfield
