// XOR-friendly binary quantization (Jian et al., 2020). Rows and queries are both rounded to a few
// bits, kept as bit planes, and multiplied by XOR and popcount.
//
// A row's code is `XfbqGrid::encode` of its rotated offset, with one scale for all rows. Segments
// hold codes in blocks of 16 rows, as [32-bit word of the code][row], or row-major under a graph.
//
// It is a `TableCodec`, and `make_table` encodes a query. The entries are an `XfbqTableHead`
// (kernels/xfbq.h), and then the code of the rotated query at a scale of its own. With X_i and Q_j
// the planes of bit i of a row and bit j of a query,
//   H = sum over i and j of popcount(X_i xor Q_j) << (i + j)
//   <query, row> ~ table.scale * (table.offset - 2 H)
// and table_codec.h says how that product and the row's stored term make a score.
#pragma once

#include <memory>
#include <span>

#include "codec/codec.h"

namespace nearfield {

// `XFBQ3x4` gives rows 3 bits and queries 4, as `XFBQ` does.
std::unique_ptr<Codec> make_xfbq(const PartSetup& setup);

// A value x is scaled to v = scale * x, and written as +-1/2 +-1/4 ... +-2^-bits. A set bit stands
// for minus, so the number c that the bits make stands for (2^bits - 1 - 2c) / 2^bits.
//
// A code is `bits` planes, the most significant first. Value k is bit k % 8 of byte k / 8 of each,
// and zeros pad a plane to a multiple of 8 bytes.
struct XfbqGrid {
  size_t dimension;
  size_t bits;
  // If 0, every code stands for zeros.
  float scale;

  // The scale at which 98% of the values do not saturate. Overwrites them.
  static float fit_scale(std::span<float> values);

  size_t plane_bytes() const { return 8 * ceil_div(dimension, 64); }
  size_t code_bytes() const { return bits * plane_bytes(); }
  int32_t top_level() const { return (1 << bits) - 1; }
  // Decoded values are odd multiples of this.
  float unit() const { return scale > 0 ? 1 / scale / static_cast<float>(1 << bits) : 0; }

  void encode(const float* values, uint8_t* code) const;
  void decode(const uint8_t* code, float* out) const;
};

}  // namespace nearfield
