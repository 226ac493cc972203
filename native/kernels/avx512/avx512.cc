// What every AVX-512 processor runs (F, BW, DQ and VL).
#include "kernels/avx512/lanes.h"
// The lanes come first.
#include "kernels/descriptors.h"
#include "kernels/simd/float_blocks.h"
#include "kernels/simd/selection.h"
#include "kernels/simd/vectors.h"

namespace nearfield {
namespace {

// Each round interleaves register i with register i + 8, which rotates the eight bits of
// (register, lane) by one. Four rounds swap the two halves.
NEARFIELD_INLINE void transpose_16x16(Ints (&square)[16]) {
  const Ints lower = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
  const Ints upper = add(lower, splat(8));
  NEARFIELD_UNROLL
  for (int round = 0; round < 4; ++round) {
    Ints next[16];
    NEARFIELD_UNROLL
    for (size_t i = 0; i < 8; ++i) {
      next[2 * i] = _mm512_permutex2var_epi32(square[i], lower, square[i + 8]);
      next[2 * i + 1] = _mm512_permutex2var_epi32(square[i], upper, square[i + 8]);
    }
    NEARFIELD_UNROLL
    for (size_t i = 0; i < 16; ++i) square[i] = next[i];
  }
}

void transpose(const uint8_t* rows, size_t count, size_t row_bytes, size_t stride, uint32_t flip,
               uint8_t* block) {
  const Ints flips = splat(static_cast<int32_t>(flip));
  for (size_t start = 0; start < row_bytes; start += 64) {
    const size_t bytes = lesser<size_t>(64, row_bytes - start);
    const __mmask64 present = _bzhi_u64(~uint64_t{0}, bytes);
    Ints square[16];
    NEARFIELD_UNROLL
    for (size_t row = 0; row < 16; ++row) {
      square[row] =
          row < count ? _mm512_maskz_loadu_epi8(present, rows + row * stride + start) : splat(0);
    }
    transpose_16x16(square);
    auto* groups = reinterpret_cast<uint32_t*>(block + start * kBlockRows);
    NEARFIELD_UNROLL
    for (size_t group = 0; group < 16; ++group) {
      if (4 * group < bytes) store(groups + 16 * group, bit_xor(square[group], flips));
    }
  }
}

// The beam is two registers, and an insertion is a masked shift of both.
uint32_t advance_beam(NarrowBeam& beam, size_t width, const float* scores, const uint32_t* nodes,
                      size_t count) {
  const Ints followed = splat(static_cast<int32_t>(kFollowed));
  const Floats bound = splat(beam.scores[width - 1]);
  Floats best = load(beam.scores);
  Ints best_nodes = load_ints(beam.nodes);
  alignas(64) uint32_t present[16];
  store(present, _mm512_andnot_si512(followed, best_nodes));
  for (size_t first = 0; first < count; first += 64) {
    uint64_t wanted = 0;
    for (size_t i = first; i < lesser(count, first + 64); i += 16) {
      const auto lanes = static_cast<Mask>(first_lanes(lesser<size_t>(16, count - i)));
      const Ints offered = _mm512_maskz_loadu_epi32(lanes, nodes + i);
      // Zero where a node is present.
      Ints nearest = splat(-1);
      for (size_t rank = 0; rank < width; ++rank) {
        nearest = _mm512_min_epu32(nearest, bit_xor(offered, splat(load_group(present + rank))));
      }
      const Mask better = _mm512_mask_cmp_ps_mask(lanes, _mm512_maskz_loadu_ps(lanes, scores + i),
                                                  bound, _CMP_LT_OQ);
      wanted |= uint64_t{_mm512_mask_test_epi32_mask(better, nearest, nearest)} << (i - first);
    }
    for (; wanted != 0; wanted &= wanted - 1) {
      const size_t i = first + __builtin_ctzll(wanted);
      const Floats score = splat(scores[i]);
      const Ints node = splat(load_group(nodes + i));
      const Floats before =
          _mm512_castsi512_ps(_mm512_alignr_epi32(as_ints(best), as_ints(score), 15));
      const Ints moved = _mm512_mask_alignr_epi32(
          node, _mm512_cmp_ps_mask(score, before, _CMP_LT_OQ), best_nodes, node, 15);
      best_nodes =
          _mm512_mask_mov_epi32(best_nodes, _mm512_cmp_ps_mask(score, best, _CMP_LT_OQ), moved);
      best = min(best, max(before, score));
    }
  }
  const uint32_t waiting =
      _mm512_mask_testn_epi32_mask(static_cast<Mask>(first_lanes(width)), best_nodes, followed);
  const auto next = static_cast<Mask>(waiting & -waiting);
  store(beam.scores, best);
  store(beam.nodes, _mm512_mask_or_epi32(best_nodes, next, best_nodes, followed));
  return _mm512_cvtsi512_si32(_mm512_mask_compress_epi32(splat(-1), next, best_nodes));
}

}  // namespace

void install_avx512(Kernels& table) {
  install_vectors(table);
  install_float_blocks(table);
  install_selection(table);
  install_descriptors(table);
  table.transpose = transpose;
  table.advance_beam = advance_beam;
}

}  // namespace nearfield
