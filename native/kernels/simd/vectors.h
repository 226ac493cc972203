// Kernels on row-major vectors.
#pragma once

#include "kernels/simd/short_lists.h"
#include "kernels/simd/tiles.h"

namespace nearfield {
namespace {

// Scores several rows at once: their chains of additions, and their cache misses, overlap.
template <Metric kMetric, ElementType kType, size_t kRows>
NEARFIELD_INLINE void distances_of(const float* query, size_t dimension, const uint8_t* const* rows,
                                   float* out) {
  Floats sums[kRows];
  Floats squares[kRows];
  NEARFIELD_UNROLL
  for (size_t r = 0; r < kRows; ++r) sums[r] = squares[r] = splat(0.0F);

  // `count` is absent, or the length of the last piece.
  const auto add_piece = [&](size_t start, auto... count) {
    const Floats wanted = load_as_floats<ElementType::float32>(query + start, count...);
    NEARFIELD_UNROLL
    for (size_t r = 0; r < kRows; ++r) {
      const Floats found = load_as_floats<kType>(rows[r] + start * kElementBytes<kType>, count...);
      if constexpr (kMetric == Metric::l2) {
        const Floats difference = subtract(wanted, found);
        sums[r] = multiply_add(difference, difference, sums[r]);
      } else {
        sums[r] = multiply_add(wanted, found, sums[r]);
      }
      if constexpr (kMetric == Metric::cosine) squares[r] = multiply_add(found, found, squares[r]);
    }
  };
  size_t start = 0;
  for (; start + 16 <= dimension; start += 16) add_piece(start);
  if (start < dimension) add_piece(start, dimension - start);

  NEARFIELD_UNROLL
  for (size_t r = 0; r < kRows; ++r) {
    float distance = sum_of(sums[r]);
    if constexpr (kMetric == Metric::ip) distance = 0 - distance;
    if constexpr (kMetric == Metric::cosine) {
      distance = 1 - distance / __builtin_sqrtf(sum_of(squares[r]));
      if (distance < 0) distance = 0;
    }
    out[r] = distance;
  }
}

template <Metric kMetric, ElementType kType>
[[gnu::flatten]] void distances(const float* query, size_t dimension, const uint8_t* const* rows,
                                size_t count, float* out) {
  size_t row = 0;
  for (; row + 4 <= count; row += 4) {
    distances_of<kMetric, kType, 4>(query, dimension, rows + row, out + row);
  }
  for (; row < count; ++row)
    distances_of<kMetric, kType, 1>(query, dimension, rows + row, out + row);
}

template <ElementType kType>
void widen(const uint8_t* values, size_t count, float* out) {
  size_t i = 0;
  for (; i + 16 <= count; i += 16) {
    store(out + i, load_as_floats<kType>(values + i * kElementBytes<kType>));
  }
  if (i < count) {
    store_first(out + i, load_as_floats<kType>(values + i * kElementBytes<kType>, count - i),
                count - i);
  }
}

// A floor under the largest magnitude, which keeps its inverse finite.
constexpr float kLeastRange = 1e-30F;

// Writes round(127 * values / largest) + zero, and returns the step.
NEARFIELD_INLINE float quantize_around(const float* values, size_t count, float largest,
                                       int32_t zero, uint8_t* out) {
  const Floats inverse = splat(127 / largest);
  const auto convert = [&](Floats piece) {
    return add(round_to_ints(multiply(piece, inverse)), splat(zero));
  };
  size_t i = 0;
  for (; i + 16 <= count; i += 16) store_low_bytes(out + i, convert(load(values + i)));
  if (i < count) {
    store_low_bytes(out + i, convert(load_as_floats<ElementType::float32>(values + i, count - i)),
                    count - i);
  }
  return largest / 127;
}

inline float quantize(const float* values, size_t count, int8_t* out) {
  Floats largest = splat(kLeastRange);
  for (size_t i = 0; i < count; i += 16) {
    const Floats piece =
        load_as_floats<ElementType::float32>(values + i, lesser<size_t>(16, count - i));
    largest = max(largest, magnitude(piece));
  }
  return quantize_around(values, count, max_of(largest), 0, reinterpret_cast<uint8_t*>(out));
}

// Writes the dot products with all codewords, `kVectors` registers at a time, and returns the
// largest magnitude.
template <size_t kVectors>
NEARFIELD_INLINE float codeword_products(const float* weights, const Codebooks& books, float* out) {
  const size_t codewords = books.codewords;
  Floats largest = splat(kLeastRange);
  for (size_t subspace = 0; subspace < books.subspaces; ++subspace) {
    for (size_t word = 0; word < codewords; word += 16 * kVectors, out += 16 * kVectors) {
      Floats sums[kVectors];
      NEARFIELD_UNROLL
      for (size_t v = 0; v < kVectors; ++v) sums[v] = splat(0.0F);
      for (size_t i = books.starts[subspace]; i < books.starts[subspace + 1]; ++i) {
        const float* column = books.columns + i * codewords + word;
        NEARFIELD_UNROLL
        for (size_t v = 0; v < kVectors; ++v) {
          sums[v] = multiply_add(load(column + 16 * v), splat(weights[i]), sums[v]);
        }
      }
      NEARFIELD_UNROLL
      for (size_t v = 0; v < kVectors; ++v) {
        store(out + 16 * v, sums[v]);
        largest = max(largest, magnitude(sums[v]));
      }
    }
  }
  return max_of(largest);
}

inline float make_pq_table(const float* weights, const Codebooks& books, float* scratch,
                           uint8_t* table) {
  const float largest = books.codewords == 16 ? codeword_products<1>(weights, books, scratch)
                                              : codeword_products<4>(weights, books, scratch);
  return quantize_around(scratch, books.subspaces * books.codewords, largest, 128, table);
}

template <ElementType kType>
void install_vectors_of(Kernels& table) {
  constexpr auto kIndex = static_cast<size_t>(kType);
  table.distances[static_cast<size_t>(Metric::l2)][kIndex] = distances<Metric::l2, kType>;
  table.distances[static_cast<size_t>(Metric::ip)][kIndex] = distances<Metric::ip, kType>;
  table.distances[static_cast<size_t>(Metric::cosine)][kIndex] = distances<Metric::cosine, kType>;
  table.widen[kIndex] = widen<kType>;
}

inline void install_vectors(Kernels& table) {
  install_vectors_of<ElementType::float32>(table);
  install_vectors_of<ElementType::float16>(table);
  install_vectors_of<ElementType::uint8>(table);
  install_vectors_of<ElementType::int8>(table);
  table.quantize = quantize;
  table.make_pq_table = make_pq_table;
  table.spread_terms = spread_terms;
}

}  // namespace
}  // namespace nearfield
