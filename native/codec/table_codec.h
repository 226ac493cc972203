#pragma once

#include "codec/codec.h"
#include "kernels/scattered.h"

namespace nearfield {

// A codec whose dot product with a query is a sum over a small table, done by a block kernel.
//
// For a row decoded as anchor + r, one table for each query serves every list:
//   L2   |q - anchor|^2  +  (|r|^2 + 2 <anchor, r>)  -  2 <q, r>
//   ip   -<q, anchor>                                -    <q, r>
// The first part is computed once for each visit, and the second is the row's stored term.
class TableCodec : public Codec {
 public:
  bool codes_offsets() const final { return true; }
  std::unique_ptr<Scanner> scanner(const ScanSetup& setup) const final;
  std::unique_ptr<QueryMeter> meter(const ScanSetup& setup) const override;
  std::unique_ptr<TourScanner> tour_scanner(const TourSetup& setup) const final;

  struct FittedTable {
    // Scores <query, r>.
    Table table;
    // How far off it can be.
    float error = 0;
  };
  // `entries` has `bytes_per_query()` bytes, and `scratch` as many floats.
  virtual FittedTable make_table(const float* query, float* scratch, uint8_t* entries) const = 0;
  // The same for `factor` times that product.
  FittedTable make_scaled_table(const float* query, float factor, float* scratch,
                                uint8_t* entries) const;
  virtual ScanKernel kernel() const = 0;
  // Null if it has none.
  virtual StreamKernel stream_kernel() const { return nullptr; }
  // How much of each code, from its start, the kernel reads. The rest is only for `decode`.
  virtual size_t scanned_bytes() const { return layout().code_bytes; }
  // The same sum for row-major codes, if it has such a kernel. That takes the entries as
  // `order_for_rows` leaves them, padded with zeros to a multiple of 128 bytes.
  virtual ScatteredKernels::Products row_kernel() const { return nullptr; }
  virtual void order_for_rows(std::span<uint8_t> /*entries*/) const {}
  // <query, r> in float. `scratch` is as `make_table` left it, and `decoded` has room for r.
  virtual float product(std::span<const float> query, const float* scratch, const uint8_t* code,
                        float* decoded) const;
};

// The 4-bit codes that the kernels take: value i is in a byte of group i / 8.
constexpr size_t nibble_code_bytes(size_t values) { return 4 * ceil_div(values, 8); }
constexpr size_t nibble_byte(size_t index) { return index / 8 * 4 + index % 4; }
constexpr unsigned nibble_shift(size_t index) { return index & 4; }

inline uint8_t get_nibble(const uint8_t* code, size_t index) {
  return code[nibble_byte(index)] >> nibble_shift(index) & 15;
}

// Packs `count` values below 16, and zeros after them.
void pack_nibbles(const uint8_t* values, size_t count, uint8_t* code);
// Turns a weight for each of those values, padded to a multiple of 128, into the order that
// `ScatteredKernels::nibble_products` takes.
void split_nibble_weights(std::span<uint8_t> weights);

}  // namespace nearfield
