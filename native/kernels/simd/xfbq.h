// Products of bit planes. A `Counter` counts the set bits of each lane:
//   count(tally, bits)   adds them to a tally, at most `kMostAdds` times
//   finish(tally)        gives each lane's count
#pragma once

#include "kernels/simd/tiles.h"
#include "kernels/xfbq.h"

namespace nearfield {
namespace {

NEARFIELD_INLINE XfbqTableHead head_of(const void* entries) {
  XfbqTableHead head = {};
  __builtin_memcpy(&head, entries, sizeof head);
  return head;
}

NEARFIELD_INLINE const uint8_t* planes_of(const void* entries) {
  return static_cast<const uint8_t*>(entries) + sizeof(XfbqTableHead);
}

// Calls `body(Size<the query's bits>)`.
template <typename Body>
NEARFIELD_INLINE void with_query_bits(const void* entries, const Body& body) {
  switch (head_of(entries).query_bits) {
    case 1:
      return body(Size<1>());
    case 2:
      return body(Size<2>());
    case 3:
      return body(Size<3>());
    default:
      return body(Size<4>());
  }
}

// A row to a lane. The most significant planes come first, so doubling what is there before each is
// added does all the shifts.
template <typename Counter, size_t kQueryBits>
struct PlaneFormat {
  // A load already serves every plane of one query, so more queries would save nothing.
  static constexpr size_t kQueries = 1;
  static constexpr size_t kBlocks = kTileBlocks;
  static constexpr size_t kRows = kBlockRows;

  template <size_t kQ, size_t kB>
  NEARFIELD_INLINE static void sum(const uint8_t* codes, size_t code_bytes, const Table* tables,
                                   Floats (&out)[kQ][kB]) {
    const XfbqTableHead head = head_of(tables->entries);
    const size_t plane_bytes = head.plane_bytes;
    Ints sums[kB];
    NEARFIELD_UNROLL
    for (size_t b = 0; b < kB; ++b) sums[b] = splat(0);
    for (size_t plane = 0; plane < head.row_bits; ++plane, codes += plane_bytes * kRows) {
      NEARFIELD_UNROLL
      for (size_t b = 0; b < kB; ++b) sums[b] = add(sums[b], sums[b]);
      for (size_t at = 0; at < plane_bytes; at += 4 * Counter::kMostAdds) {
        add_words(codes + at * kRows, code_bytes, planes_of(tables->entries) + at, plane_bytes,
                  lesser((plane_bytes - at) / 4, Counter::kMostAdds), sums);
      }
    }
    const Floats offset = splat(static_cast<float>(tables->offset));
    NEARFIELD_UNROLL
    for (size_t b = 0; b < kB; ++b) {
      out[0][b] = multiply_add(to_floats(sums[b]), splat(-2.0F), offset);
    }
  }

  // Some words of one plane of the rows, against those of every plane of the query.
  template <size_t kB>
  NEARFIELD_INLINE static void add_words(const uint8_t* codes, size_t code_bytes,
                                         const uint8_t* query, size_t plane_bytes, size_t words,
                                         Ints (&sums)[kB]) {
    Ints tallies[kQueryBits][kB];
    const auto add_word = [&](size_t word, bool is_first) {
      NEARFIELD_UNROLL
      for (size_t j = 0; j < kQueryBits; ++j) {
        const Ints asked = splat(load_group(query + j * plane_bytes + 4 * word));
        NEARFIELD_UNROLL
        for (size_t b = 0; b < kB; ++b) {
          const Ints stored = load_ints(codes + (b * code_bytes + 4 * word) * kRows);
          tallies[j][b] =
              Counter::count(is_first ? splat(0) : tallies[j][b], bit_xor(stored, asked));
        }
      }
    };
    add_word(0, true);
    for (size_t word = 1; word < words; ++word) add_word(word, false);
    NEARFIELD_UNROLL
    for (size_t b = 0; b < kB; ++b) {
      Ints sum = Counter::finish(tallies[0][b]);
      NEARFIELD_UNROLL
      for (size_t j = 1; j < kQueryBits; ++j) {
        sum = add(add(sum, sum), Counter::finish(tallies[j][b]));
      }
      sums[b] = add(sums[b], sum);
    }
  }
};

template <typename Counter>
void scan_planes(const Blocks& blocks, RowRange range, const Table* tables, Survivors* survivors,
                 size_t count) {
  if (count == 0) return;
  with_query_bits(tables->entries, [&](auto bits) {
    scan_blocks<PlaneFormat<Counter, decltype(bits)::value>>(blocks, range, tables, survivors,
                                                             count);
  });
}

// `Counter::count_row<the query's bits>(head, query's planes, row)` gives a row's H.
template <typename Counter>
void plane_products(const int8_t* entries, int32_t offset, const ByteRows& all,
                    const uint32_t* rows, size_t count, float* out) {
  const XfbqTableHead head = head_of(entries);
  with_query_bits(entries, [&](auto bits) {
    for (size_t i = 0; i < count; ++i) {
      const int32_t differences = Counter::template count_row<decltype(bits)::value>(
          head, planes_of(entries), all.data + rows[i] * all.stride);
      out[i] = static_cast<float>(offset - 2 * differences);
    }
  });
}

template <typename Counter>
void install_planes(XfbqKernels& table) {
  table.scan = scan_planes<Counter>;
  table.products = plane_products<Counter>;
}

}  // namespace
}  // namespace nearfield
