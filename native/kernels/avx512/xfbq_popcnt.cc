#include "kernels/avx512/lanes.h"
// The lanes come first.
#include "kernels/simd/xfbq.h"

namespace nearfield {
namespace {

struct LaneCounter {
  // More words than any plane has.
  static constexpr size_t kMostAdds = 1 << 20;

  NEARFIELD_INLINE static Ints count(Ints tally, Ints bits) {
    return add(tally, _mm512_popcnt_epi32(bits));
  }
  NEARFIELD_INLINE static Ints finish(Ints tally) { return tally; }

  template <size_t kQueryBits>
  NEARFIELD_INLINE static int32_t count_row(XfbqTableHead head, const uint8_t* query,
                                            const uint8_t* row) {
    const size_t plane_bytes = head.plane_bytes;
    Ints total = splat(0);
    for (size_t at = 0; at < plane_bytes; at += 64) {
      const auto words = static_cast<Mask>(first_lanes(lesser<size_t>(16, (plane_bytes - at) / 4)));
      Ints asked[kQueryBits];
      NEARFIELD_UNROLL
      for (size_t j = 0; j < kQueryBits; ++j) {
        asked[j] = _mm512_maskz_loadu_epi32(words, query + j * plane_bytes + at);
      }
      Ints sum = splat(0);
      for (size_t plane = 0; plane < head.row_bits; ++plane) {
        const Ints stored = _mm512_maskz_loadu_epi32(words, row + plane * plane_bytes + at);
        Ints part = splat(0);
        NEARFIELD_UNROLL
        for (const Ints bits : asked) part = count(shift_left(part, 1), bit_xor(stored, bits));
        sum = add(shift_left(sum, 1), part);
      }
      total = add(total, sum);
    }
    return _mm512_reduce_add_epi32(total);
  }
};

}  // namespace

void XfbqKernels::install_avx512_popcnt() { install_planes<LaneCounter>(*this); }

}  // namespace nearfield
