#pragma once

#include <memory>

#include "partition/partitioner.h"

namespace nearfield {

// `GroupedIVF1024x64`, of Baranchuk, Babenko and Malkov: 1,024 cells found through HNSW, each with
// 64 groups around subcentroids. Those lie a share alpha of the way to the neighbouring centroids,
// and each cell learns its own alpha. A row's term takes one byte, the paper's norm byte.
std::unique_ptr<Partitioner> make_grouped_ivf(const PartSetup& setup);
// `GroupedIVF1024x64_Nfloat`: with the term as a float, so scores are distances to decoded rows.
std::unique_ptr<Partitioner> make_grouped_ivf_with_float_terms(const PartSetup& setup);
// `GroupedIVF1024x64_Nerror`: the byte also carries part of the row's own coding error, by which a
// distance to its decoded vector falls short on average. This is not in the paper.
std::unique_ptr<Partitioner> make_grouped_ivf_with_errors(const PartSetup& setup);

}  // namespace nearfield
