#pragma once

#include "kernels/scattered.h"
#include "kernels/simd/common.h"

namespace nearfield {
namespace {

// Sums four rows side by side. `add_piece(sum, bytes, start)` takes in 64 bytes of one.
template <typename AddPiece>
NEARFIELD_INLINE void sum_rows(const ByteRows& all, int32_t offset, const uint32_t* rows,
                               size_t count, float* out, const AddPiece& add_piece) {
  const size_t width = all.width;
  const int32_t offsets[16] = {offset};
  const Ints initial = load_ints(offsets);
  for (size_t first = 0; first < count; first += 4) {
    const uint8_t* starts[4];
    Ints sums[4];
    NEARFIELD_UNROLL
    for (size_t r = 0; r < 4; ++r) {
      starts[r] = all.data + rows[lesser(first + r, count - 1)] * all.stride;
      sums[r] = initial;
    }
    // `groups` is absent, or the length of the last piece.
    const auto add_pieces = [&](size_t start, auto... groups) {
      NEARFIELD_UNROLL
      for (size_t r = 0; r < 4; ++r) {
        const Floats bytes = load_as_floats<ElementType::float32>(starts[r] + start, groups...);
        sums[r] = add_piece(sums[r], as_ints(bytes), start);
      }
    };
    size_t start = 0;
    for (; start + 64 <= width; start += 64) add_pieces(start);
    if (start < width) add_pieces(start, (width - start) / 4);
    store_four_sums(sums[0], sums[1], sums[2], sums[3], 1, out + first);
  }
}

[[gnu::flatten]] inline void squared_byte_distances(const uint8_t* query, bool are_signed,
                                                    const ByteRows& all, const uint32_t* rows,
                                                    size_t count, float* out) {
  const Ints flips = splat(are_signed ? static_cast<int32_t>(0x80808080U) : 0);
  sum_rows(all, 0, rows, count, out, [&](Ints sum, Ints bytes, size_t start) {
    return add_squared_byte_gaps(sum, bit_xor(bytes, flips),
                                 bit_xor(load_ints(query + start), flips));
  });
}

[[gnu::flatten]] inline void scattered_byte_products(const int8_t* weights, int32_t offset,
                                                     const ByteRows& all, const uint32_t* rows,
                                                     size_t count, float* out) {
  sum_rows(all, offset, rows, count, out, [&](Ints sum, Ints bytes, size_t start) {
    return add_byte_products(sum, bytes, load_ints(weights + start));
  });
}

[[gnu::flatten]] inline void scattered_nibble_products(const int8_t* weights, int32_t offset,
                                                       const ByteRows& all, const uint32_t* rows,
                                                       size_t count, float* out) {
  const Ints low_bits = splat(0x0f0f0f0f);
  sum_rows(all, offset, rows, count, out, [&](Ints sum, Ints bytes, size_t start) {
    sum = add_byte_products(sum, bit_and(bytes, low_bits), load_ints(weights + 2 * start));
    return add_byte_products(sum, bit_and(shift_right(bytes, 4), low_bits),
                             load_ints(weights + 2 * start + 64));
  });
}

inline void install_scattered(ScatteredKernels& table) {
  table.squared_distances = squared_byte_distances;
  table.byte_products = scattered_byte_products;
  table.nibble_products = scattered_nibble_products;
}

}  // namespace
}  // namespace nearfield
