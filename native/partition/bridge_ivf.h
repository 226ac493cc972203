#pragma once

#include <memory>

#include "partition/partitioner.h"

namespace nearfield {

// `IVF65536_Bridge`: the cells of IVF, found through a bridge graph of their centroids, both to
// place rows and to route queries. With PQ, that is Wang et al.'s Graph-D-ADC.
std::unique_ptr<Partitioner> make_bridge_ivf(const PartSetup& setup);

}  // namespace nearfield
