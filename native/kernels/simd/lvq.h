#pragma once

#include "kernels/lvq.h"
#include "kernels/simd/byte_blocks.h"

namespace nearfield {
namespace {

// A row's constants are groups like any other, so one load has those of a whole block.
template <typename Step>
struct LvqFormat {
  static constexpr size_t kQueries = 4;
  static constexpr size_t kBlocks = kTileBlocks;
  static constexpr size_t kRows = kBlockRows;

  template <size_t kQ, size_t kB>
  NEARFIELD_INLINE static void sum(const uint8_t* codes, size_t code_bytes, const Table* tables,
                                   Floats (&out)[kQ][kB]) {
    const LvqTableHead* heads[kQ];
    Ints sums[kQ][kB];
    NEARFIELD_UNROLL
    for (size_t q = 0; q < kQ; ++q) {
      heads[q] = static_cast<const LvqTableHead*>(tables[q].entries);
      NEARFIELD_UNROLL
      for (size_t b = 0; b < kB; ++b) sums[q][b] = splat(0);
    }
    const size_t width = heads[0]->width;
    size_t start = 0;
    do {
      decltype(Step::unpack(codes)) levels[kB];
      NEARFIELD_UNROLL
      for (size_t b = 0; b < kB; ++b) {
        levels[b] = Step::unpack(codes + (b * code_bytes + start) * kRows);
      }
      NEARFIELD_UNROLL
      for (size_t q = 0; q < kQ; ++q) {
        const auto weights = Step::entries(heads[q] + 1, start / 4);
        NEARFIELD_UNROLL
        for (size_t b = 0; b < kB; ++b) sums[q][b] = Step::add_to(sums[q][b], levels[b], weights);
      }
    } while ((start += 4) < width);
    NEARFIELD_UNROLL
    for (size_t b = 0; b < kB; ++b) {
      const auto* lows = reinterpret_cast<const float*>(codes + (b * code_bytes + width) * kRows);
      NEARFIELD_UNROLL
      for (size_t q = 0; q < kQ; ++q) {
        out[q][b] = multiply_add(to_floats(sums[q][b]), load(lows + kRows),
                                 multiply(load(lows), splat(heads[q]->weight_sum)));
      }
    }
  }
};

template <bool kNibbles>
NEARFIELD_INLINE Ints add_level_products(Ints sum, Ints bytes, const int8_t* weights,
                                         size_t start) {
  if constexpr (kNibbles) {
    const Ints low_bits = splat(0x0f0f0f0f);
    return NibbleStep::add_to(
        sum, {bit_and(bytes, low_bits), bit_and(shift_right(bytes, 4), low_bits)},
        {load_ints(weights + 2 * start), load_ints(weights + 2 * start + 64)});
  } else {
    return add_byte_products(sum, bytes, load_ints(weights + start));
  }
}

NEARFIELD_INLINE float load_float(const uint8_t* from) {
  return __builtin_bit_cast(float, load_group(from));
}

// Four rows side by side.
template <bool kNibbles>
[[gnu::flatten]] void measure_lvq(const LvqQuery& asked, const LvqRows& stored,
                                  const uint32_t* rows, size_t count, float* out) {
  // Locals cannot be changed by the scores that are stored.
  const LvqQuery query = asked;
  const LvqRows all = stored;
  for (size_t first = 0; first < count; first += 4) {
    const uint8_t* starts[4];
    Ints coarse[4];
    Ints fine[4];
    NEARFIELD_UNROLL
    for (size_t r = 0; r < 4; ++r) {
      starts[r] = all.data + rows[lesser(first + r, count - 1)] * all.stride;
      coarse[r] = fine[r] = splat(0);
    }
    // `groups` is absent, or the length of the last piece.
    const auto add_pieces = [&](size_t start, auto... groups) {
      NEARFIELD_UNROLL
      for (size_t r = 0; r < 4; ++r) {
        const Ints bytes =
            as_ints(load_as_floats<ElementType::float32>(starts[r] + start, groups...));
        coarse[r] = add_level_products<kNibbles>(coarse[r], bytes, query.coarse, start);
        fine[r] = add_level_products<kNibbles>(fine[r], bytes, query.fine, start);
      }
    };
    size_t start = 0;
    for (; start + 64 <= all.width; start += 64) add_pieces(start);
    if (start < all.width) add_pieces(start, (all.width - start) / 4);

    const auto whole = [&](size_t r) {
      return add(shift_left(coarse[r], LvqQuery::kCoarseBits), fine[r]);
    };
    float sums[4];
    store_four_sums(whole(0), whole(1), whole(2), whole(3), 1, sums);
    NEARFIELD_UNROLL
    for (size_t r = 0; r < 4; ++r) {
      const uint8_t* constants = starts[r] + all.width;
      const float product = __builtin_fmaf(load_float(constants + 4), sums[r],
                                           load_float(constants) * query.weight_sum);
      const float rest = all.has_squares ? query.bias + load_float(constants + 8) : query.bias;
      out[first + r] = __builtin_fmaf(query.scale, product, rest);
    }
  }
}

inline void install_lvq(LvqKernels& table) {
  table.scan_bytes = scan_blocks<LvqFormat<ByteStep>>;
  table.scan_nibbles = scan_blocks<LvqFormat<NibbleStep>>;
  table.measure_bytes = measure_lvq<false>;
  table.measure_nibbles = measure_lvq<true>;
}

}  // namespace
}  // namespace nearfield
