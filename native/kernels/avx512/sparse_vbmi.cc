// Looks floats up a byte at a time. The table is four planes of 256 bytes, so 64 rows take eight
// `vpermi2b`, where whole floats would take 32 permutations and 28 blends.
#include "kernels/avx512/lanes.h"
// The lanes come first.
#include "kernels/simd/tiles.h"
#include "kernels/sparse.h"

namespace nearfield {
namespace {

void split_into_planes(const float* products, uint8_t* entries) {
  for (size_t first = 0; first < 256; first += 16) {
    const Ints bits = as_ints(load(products + first));
    NEARFIELD_UNROLL
    for (size_t plane = 0; plane < 4; ++plane) {
      store_low_bytes(entries + 256 * plane + first,
                      shift_right(bits, static_cast<int>(8 * plane)));
    }
  }
}

// Quarter j of `words[i]` gets rows 16j + 4i to 16j + 4i + 3.
NEARFIELD_INLINE void join_planes(const Ints (&planes)[4], Ints (&words)[4]) {
  const Ints low_first = _mm512_unpacklo_epi8(planes[0], planes[1]);
  const Ints low_last = _mm512_unpackhi_epi8(planes[0], planes[1]);
  const Ints high_first = _mm512_unpacklo_epi8(planes[2], planes[3]);
  const Ints high_last = _mm512_unpackhi_epi8(planes[2], planes[3]);
  words[0] = _mm512_unpacklo_epi16(low_first, high_first);
  words[1] = _mm512_unpackhi_epi16(low_first, high_first);
  words[2] = _mm512_unpacklo_epi16(low_last, high_last);
  words[3] = _mm512_unpackhi_epi16(low_last, high_last);
}

template <size_t kWeightBytes>
struct PlanarFormat {
  static constexpr size_t kQueries = 1;
  static constexpr size_t kBlocks = 1;
  static constexpr size_t kRows = kWideBlockRows;

  // In the order of `join_planes`.
  NEARFIELD_INLINE static void load_weights(const uint8_t* bytes, Floats (&weights)[4]) {
    Ints planes[4];
    NEARFIELD_UNROLL
    for (size_t i = 0; i < 4; ++i) planes[i] = load_ints(bytes + i % kWeightBytes * kRows);
    Ints words[4];
    join_planes(planes, words);
    NEARFIELD_UNROLL
    for (size_t i = 0; i < 4; ++i) {
      weights[i] = kWeightBytes == 1 ? to_floats(_mm512_srai_epi32(words[i], 24))
                                     : _mm512_castsi512_ps(words[i]);
    }
  }

  NEARFIELD_INLINE static void add_atom(const uint8_t* codes, const uint8_t* entries,
                                        Floats (&sums)[4]) {
    const Ints indexes = load_ints(codes);
    const __mmask64 is_upper = _mm512_movepi8_mask(indexes);
    Ints planes[4];
    NEARFIELD_UNROLL
    for (size_t i = 0; i < 4; ++i, entries += 256) {
      planes[i] = _mm512_mask_blend_epi8(
          is_upper, _mm512_permutex2var_epi8(load_ints(entries), indexes, load_ints(entries + 64)),
          _mm512_permutex2var_epi8(load_ints(entries + 128), indexes, load_ints(entries + 192)));
    }
    Ints products[4];
    join_planes(planes, products);
    Floats weights[4];
    load_weights(codes + kRows, weights);
    NEARFIELD_UNROLL
    for (size_t i = 0; i < 4; ++i) {
      sums[i] = multiply_add(weights[i], _mm512_castsi512_ps(products[i]), sums[i]);
    }
  }

  template <size_t kQ, size_t kB>
  NEARFIELD_INLINE static void sum(const uint8_t* codes, size_t /*code_bytes*/, const Table* table,
                                   Floats (&out)[kQ][4 * kB]) {
    const auto* head = static_cast<const SparseTableHead*>(table->entries);
    const auto* entries = reinterpret_cast<const uint8_t*>(head + 1);
    Floats sums[4] = {};
    for (size_t subspace = 0; subspace < head->subspaces; ++subspace, entries += kSparseBookBytes) {
      for (size_t atom = 0; atom < head->sparsity; ++atom, codes += (1 + kWeightBytes) * kRows) {
        add_atom(codes, entries, sums);
      }
    }
    // Transposing the quarters puts the rows in order.
    const Floats first_low = _mm512_shuffle_f32x4(sums[0], sums[1], 0x44);
    const Floats first_high = _mm512_shuffle_f32x4(sums[0], sums[1], 0xee);
    const Floats last_low = _mm512_shuffle_f32x4(sums[2], sums[3], 0x44);
    const Floats last_high = _mm512_shuffle_f32x4(sums[2], sums[3], 0xee);
    out[0][0] = _mm512_shuffle_f32x4(first_low, last_low, 0x88);
    out[0][1] = _mm512_shuffle_f32x4(first_low, last_low, 0xdd);
    out[0][2] = _mm512_shuffle_f32x4(first_high, last_high, 0x88);
    out[0][3] = _mm512_shuffle_f32x4(first_high, last_high, 0xdd);
  }
};

}  // namespace

void SparseKernels::install_avx512_vbmi() {
  *this = {split_into_planes, scan_blocks<PlanarFormat<4>>, scan_blocks<PlanarFormat<1>>};
}

}  // namespace nearfield
