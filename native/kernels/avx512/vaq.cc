#include "kernels/avx512/lanes.h"
// The lanes come first.
#include "kernels/simd/vaq.h"

namespace nearfield {
namespace {

// Up to 32 entries fit two registers, and need no gather.
NEARFIELD_INLINE Floats entries_at(const float* entries, Ints indexes, uint32_t bits) {
  if (bits <= 5) return _mm512_permutex2var_ps(load(entries), indexes, load(entries + 16));
  return _mm512_i32gather_ps(indexes, entries, 4);
}

// A row to a lane. The survivors are moved together, so the next fields again have full registers.
size_t gather_lookups(const VaqLookups& asked, float limit, VaqSums all) {
  // A local cannot be changed by the sums that are stored.
  const VaqLookups from = asked;
  size_t kept = 0;
  for (size_t first = 0; first < all.count; first += 16) {
    const auto lanes = static_cast<Mask>(first_lanes(lesser<size_t>(16, all.count - first)));
    const Ints rows = _mm512_maskz_loadu_epi32(lanes, all.rows + first);
    const Ints starts = _mm512_mullo_epi32(rows, splat(static_cast<int32_t>(from.code_bytes)));
    Floats sums = _mm512_maskz_loadu_ps(lanes, all.sums + first);
    // 32 bits of each code, which end at `end_bit`.
    Ints words = splat(0);
    uint32_t end_bit = 0;
    for (size_t f = 0; f < from.field_count; ++f) {
      const VaqField field = from.fields[f];
      if (field.first_bit + field.bits > end_bit) {
        words = _mm512_i32gather_epi32(starts, from.codes + field.first_bit / 8, 1);
        end_bit = field.first_bit / 8 * 8 + 32;
      }
      const Ints indexes =
          bit_and(shift_right(words, static_cast<int>(field.first_bit + 32 - end_bit)),
                  splat((1 << field.bits) - 1));
      sums = add(sums, entries_at(from.table + field.first_entry, indexes, field.bits));
    }
    const auto chosen = static_cast<Mask>(at_most(sums, splat(limit)) & lanes);
    store_chosen(chosen, sums, rows, all.sums + kept, all.rows + kept);
    kept += count_lanes(chosen);
  }
  return kept;
}

}  // namespace

void VaqKernels::install_avx512() {
  add_lookups = gather_lookups;
  score_words = score_codewords;
}

}  // namespace nearfield
