// Integer arithmetic on scattered rows of bytes, as a walk of a graph meets them.
#pragma once

#include <cstddef>
#include <cstdint>

namespace nearfield {

// Row i is the first `width` bytes at `data + i * stride`. No byte beyond them is read.
struct ByteRows {
  const uint8_t* data;
  size_t stride;
  // A multiple of 4, and at most `kMostWidth`, which keeps every sum within 31 bits.
  size_t width;

  static constexpr size_t kMostWidth = 32768;
};

// In each, the query's side is padded with zeros to a multiple of 64 bytes, and `out` needs
// `kStoreSlack`.
struct ScatteredKernels {
  // Squared distances between unsigned bytes or, with `are_signed`, signed ones.
  void (*squared_distances)(const uint8_t* query, bool are_signed, const ByteRows&,
                            const uint32_t* rows, size_t count, float* out);

  using Products = void (*)(const int8_t* weights, int32_t offset, const ByteRows&,
                            const uint32_t* rows, size_t count, float* out);
  // offset + <weights, the row's unsigned bytes>.
  Products byte_products;
  // The same for 4-bit values. For every 64 bytes of a row, `weights` has 64 for their low halves
  // and then 64 for their high ones.
  Products nibble_products;

  void install_scalar();
  void install_avx2();
  void install_avx512_vnni();
};

}  // namespace nearfield
