#pragma once

#include <memory>
#include <optional>

#include "math/matrix.h"
#include "scan/scanner.h"

namespace nearfield {

// Scans row-major vectors and gives their true distances: the segment's original vectors, or its
// codes if `code_type` says what type those are. For cosine the queries have unit length.
// `queries` must outlive the scanner.
std::unique_ptr<Scanner> make_row_scanner(MatrixView queries, Metric metric,
                                          std::optional<ElementType> code_type);

}  // namespace nearfield
