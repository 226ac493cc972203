// The scan of SPQ: a sum of weight * table[atom], in float.
#pragma once

#include "kernels/kernels.h"

namespace nearfield {

// A table is this, and then 1,024 bytes for each subspace from `SparseKernels::arrange`.
struct SparseTableHead {
  uint32_t subspaces;
  // Atoms in a row's code for one subspace.
  uint32_t sparsity;
  // So that what follows starts a cache line.
  uint32_t padding[14] = {};
};
constexpr size_t kSparseBookBytes = 1024;

// Codes are in wide blocks with groups of one byte. For each atom of each subspace, a code has its
// index and then its weight.
struct SparseKernels {
  // Puts a subspace's 256 products in the form that these scans read.
  void (*arrange)(const float* products, uint8_t* entries);
  ScanKernel scan_float_weights;
  // The weights are signed bytes.
  ScanKernel scan_byte_weights;

  void install_scalar();
  void install_avx2();
  void install_avx512();
  void install_avx512_vbmi();
};

}  // namespace nearfield
