#pragma once

#include <memory>

#include "partition/partitioner.h"

namespace nearfield {

// The partitioner of a spec that names none: one cell holds every row.
std::unique_ptr<Partitioner> make_single_cell(const PartSetup& setup);

}  // namespace nearfield
