#pragma once

#include <memory>

#include "codec/lvq_code.h"
#include "scan/scanner.h"

namespace nearfield {

// Scores the distance to a row's first level, from nothing but the row's own code.
std::unique_ptr<QueryMeter> make_lvq_meter(const LvqCode& code, const LvqExtent& extent,
                                           const ScanSetup& setup);

}  // namespace nearfield
