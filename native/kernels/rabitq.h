// Dot products with RaBitQ codes. codec/rabitq_code.h describes them.
#pragma once

#include "kernels/kernels.h"

namespace nearfield {

// The start of a query's entries. A signed byte for each value follows it.
struct RabitqTableHead {
  // For each level of a row.
  uint32_t bits;
  // A multiple of 4.
  uint32_t values;

  // With one bit, the entries also have 16 bytes for each half of each byte of a code, as
  // [group][half][byte]. Each is the sum of the magnitudes of those of the four weights whose sign
  // the bits agree with. This is where they start, counted from the head.
  uint32_t lookups_start;
  int32_t total_magnitude;
};

// Blocks of 16 rows, in groups of four bytes. All the tables have the same `bits` and `values`, and
// a row's sum is its own scale times (2 <weights, levels> + `Table::offset`).
struct RabitqKernels {
  ScanKernel scan;
  // Only for one bit.
  ScanKernel scan_signs;

  void install_scalar();
  void install_avx2();
  void install_avx512_vnni();
  void install_avx512_vbmi();
};

}  // namespace nearfield
