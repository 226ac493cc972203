// These serve doubles as well as floats, so they are written on the compiler's vector types, one
// register wide, and not on the sixteen lanes. Before this header come `kRegisterBytes`, and
// `fused` (a * b + c), `sum_of_lanes` and `largest_lane` for both kinds of register.
#pragma once

#include "kernels/simd/common.h"
#include "kernels/subspace.h"

namespace nearfield {
namespace {

template <typename T>
struct Register;
template <>
struct Register<float> {
  using Values [[gnu::vector_size(kRegisterBytes)]] = float;
  using Bits [[gnu::vector_size(kRegisterBytes)]] = uint32_t;
  static constexpr uint32_t kFractionBits = 23;
  static constexpr uint32_t kBias = 127;
  static constexpr int kLogTerms = 5;
  static constexpr int kExpTerms = 8;
};
template <>
struct Register<double> {
  using Values [[gnu::vector_size(kRegisterBytes)]] = double;
  using Bits [[gnu::vector_size(kRegisterBytes)]] = uint64_t;
  static constexpr uint64_t kFractionBits = 52;
  static constexpr uint64_t kBias = 1023;
  static constexpr int kLogTerms = 10;
  static constexpr int kExpTerms = 14;
};

template <typename T>
struct Spans : Register<T> {
  using Base = Register<T>;
  using Values = typename Base::Values;
  using Bits = typename Base::Bits;
  static constexpr size_t kLanes = kRegisterBytes / sizeof(T);
  static constexpr T kLn2 = T(0.6931471805599453);
  // Adding this to a small number rounds it, and leaves the integer in the low bits.
  static constexpr T kRounder = T(1.5) * T(uint64_t{1} << Base::kFractionBits);

  NEARFIELD_INLINE static Values all(T value) { return value - Values{}; }
  NEARFIELD_INLINE static Values read(const T* from) {
    Values values;
    __builtin_memcpy(&values, from, sizeof values);
    return values;
  }
  NEARFIELD_INLINE static void write(T* to, Values values) {
    __builtin_memcpy(to, &values, sizeof values);
  }
  NEARFIELD_INLINE static Bits bits_of(Values values) { return __builtin_bit_cast(Bits, values); }
  NEARFIELD_INLINE static Values from_bits(Bits bits) { return __builtin_bit_cast(Values, bits); }
  NEARFIELD_INLINE static Values size_of(Values values) {
    return from_bits(bits_of(values) & (~Bits{} >> 1));
  }
  NEARFIELD_INLINE static Values larger(Values a, Values b) { return a > b ? a : b; }

  // With x = 2^e * m and m near 1, ln m = 2 atanh((m - 1) / (m + 1)).
  NEARFIELD_INLINE static Values log2_of(Values x) {
    const Bits one = bits_of(all(1));
    const Bits biased =
        (bits_of(x) + (one - bits_of(all(T(0.7071067811865476))))) >> Base::kFractionBits;
    const Values m = from_bits(bits_of(x) - (biased << Base::kFractionBits) + one);
    const Values e = from_bits(bits_of(all(kRounder)) + biased) - (kRounder + T(Base::kBias));
    const Values s = (m - T(1)) / (m + T(1));
    Values series = {};
    NEARFIELD_UNROLL
    for (int term = Base::kLogTerms - 1; term >= 0; --term) {
      series = fused(series, s * s, all(2 / (kLn2 * T(2 * term + 1))));
    }
    return fused(series, s, e);
  }

  NEARFIELD_INLINE static Values exp2_of(Values x) {
    x = larger(x, all(2 - T(Base::kBias)));
    const Values rounded = x + kRounder;
    const Values rest = (x - (rounded - kRounder)) * kLn2;
    Values series = all(1);
    NEARFIELD_UNROLL
    for (int term = Base::kExpTerms - 1; term > 0; --term) {
      series = fused(series, rest * (1 / T(term)), all(1));
    }
    return from_bits(bits_of(series) + (bits_of(rounded) << Base::kFractionBits));
  }

  template <size_t kRows>
  NEARFIELD_INLINE static void some_dots(const T* rows, size_t width, const T* vector, T* out) {
    Values sums[kRows] = {};
    for (size_t i = 0; i < width; i += kLanes) {
      const Values values = read(vector + i);
      NEARFIELD_UNROLL
      for (size_t j = 0; j < kRows; ++j)
        sums[j] = fused(read(rows + j * width + i), values, sums[j]);
    }
    NEARFIELD_UNROLL
    for (size_t j = 0; j < kRows; ++j) out[j] = sum_of_lanes(sums[j]);
  }

  static void dots(const T* rows, size_t count, size_t width, const T* vector, T* out) {
    size_t j = 0;
    for (; j + 8 <= count; j += 8) some_dots<8>(rows + j * width, width, vector, out + j);
    for (; j + 3 <= count; j += 3) some_dots<3>(rows + j * width, width, vector, out + j);
    for (; j < count; ++j) some_dots<1>(rows + j * width, width, vector, out + j);
  }

  template <size_t kRegisters>
  NEARFIELD_INLINE static void subtract_some(const T* rows, size_t count, size_t width,
                                             const T* weights, const T* from, T* out) {
    Values rest[kRegisters];
    NEARFIELD_UNROLL
    for (size_t v = 0; v < kRegisters; ++v) rest[v] = read(from + v * kLanes);
    for (size_t j = 0; j < count; ++j) {
      const Values weight = all(-weights[j]);
      NEARFIELD_UNROLL
      for (size_t v = 0; v < kRegisters; ++v) {
        rest[v] = fused(weight, read(rows + j * width + v * kLanes), rest[v]);
      }
    }
    NEARFIELD_UNROLL
    for (size_t v = 0; v < kRegisters; ++v) write(out + v * kLanes, rest[v]);
  }

  static void subtract(const T* rows, size_t count, size_t width, const T* weights, const T* from,
                       T* out) {
    size_t i = 0;
    for (; i + 8 * kLanes <= width; i += 8 * kLanes) {
      subtract_some<8>(rows + i, count, width, weights, from + i, out + i);
    }
    for (; i < width; i += kLanes) {
      subtract_some<1>(rows + i, count, width, weights, from + i, out + i);
    }
  }

  static Magnitudes<T> magnitudes(const T* values, size_t width) {
    Values sums = {};
    Values largest = {};
    for (size_t i = 0; i < width; i += kLanes) {
      const Values sizes = size_of(read(values + i));
      sums += sizes;
      largest = larger(sizes, largest);
    }
    return {sum_of_lanes(sums), largest_lane(largest)};
  }

  static T raise(const T* values, size_t width, T scale, T exponent, T* out) {
    Values sums = {};
    for (size_t i = 0; i < width; i += kLanes) {
      const Values powers = exp2_of(exponent * log2_of(size_of(scale * read(values + i))));
      write(out + i, powers);
      sums += powers;
    }
    return sum_of_lanes(sums);
  }

  static T slopes(const T* residual, size_t width, T scale, T p, T* out) {
    Values curvatures = {};
    for (size_t i = 0; i < width; i += kLanes) {
      const Values values = scale * read(residual + i);
      const Values sizes = larger(size_of(values), all(1));
      const Values weights = p == 1 ? T(1) / sizes : exp2_of((p - 2) * log2_of(sizes));
      write(out + i, weights * values);
      curvatures += sizes > T(1) ? (p - 1) * weights : all(1);
    }
    return sum_of_lanes(curvatures);
  }

  static SpanKernels<T> table() { return {dots, subtract, magnitudes, raise}; }
};

inline void install_subspace(SubspaceKernels& table) {
  table.floats = Spans<float>::table();
  table.doubles = Spans<double>::table();
  table.slopes = Spans<float>::slopes;
}

}  // namespace
}  // namespace nearfield
