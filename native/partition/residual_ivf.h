#pragma once

#include <memory>

#include "partition/partitioner.h"

namespace nearfield {

// Chen, Guan and Wang's IVFRVQ: a row's cell is its code under one or two stages of a residual
// quantizer, so the codec goes on where those stop. The numbers are the stages and, if given, the
// centroids of the first.
std::unique_ptr<Partitioner> make_residual_ivf(const PartSetup& setup);

}  // namespace nearfield
