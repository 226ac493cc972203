// NVQ's curves, in the compiler's own vectors and without fused operations. A fit profits from the
// luck of its roundings, so they must be the same wherever a code is read.
//
// The file that includes this defines `Reals` and `Wholes`, of float and int32_t, first.
#pragma once

#include "kernels/nvq.h"
#include "kernels/simd/common.h"

namespace nearfield {
namespace {

constexpr size_t kLanes = sizeof(Reals) / sizeof(float);

NEARFIELD_INLINE Reals all(float value) { return value - Reals{}; }
NEARFIELD_INLINE Wholes bits_of(Reals values) { return __builtin_bit_cast(Wholes, values); }
NEARFIELD_INLINE Reals from_bits(Wholes bits) { return __builtin_bit_cast(Reals, bits); }
NEARFIELD_INLINE Reals to_reals(Wholes values) { return __builtin_convertvector(values, Reals); }
NEARFIELD_INLINE Wholes cut(Reals values) { return __builtin_convertvector(values, Wholes); }

// NaN becomes `low`.
NEARFIELD_INLINE Reals within(Reals values, float low, float high) {
  return at_most_of(at_least_of(values, all(low)), all(high));
}

// Adding this leaves the nearest whole number in the low bits.
constexpr float kRounder = 0x1.8p23F;
constexpr int32_t kBitsOfOne = 0x3f800000;
constexpr int32_t kMantissaBits = 23;

// Both are good to about six digits.
NEARFIELD_INLINE Reals power_of_two(Reals exponent) {
  exponent = within(exponent, -125, 125);
  const Reals shifted = exponent + kRounder;
  const Reals x = exponent - (shifted - kRounder);
  const Reals xx = x * x;
  const Reals power = (1.0F + 0.69314718F * x) +
                      xx * ((0.24022349F + 0.05550357F * x) + xx * (0.00966637F + 0.00133909F * x));
  return from_bits(bits_of(power) +
                   (bits_of(shifted) - bits_of(all(kRounder))) * (1 << kMantissaBits));
}

NEARFIELD_INLINE Reals binary_log(Reals values) {
  constexpr int32_t kBitsOfRootOfHalf = 0x3f3504f3;
  const Wholes bits = bits_of(at_least_of(values, all(0x1p-126F)));
  const Wholes exponent = (bits - kBitsOfRootOfHalf) >> kMantissaBits;
  const Reals mantissa = from_bits(bits - exponent * (1 << kMantissaBits));
  const Reals x = (mantissa - 1.0F) / (mantissa + 1.0F);
  const Reals xx = x * x;
  return to_reals(exponent) + x * (2.88539129F + xx * (0.96147063F + xx * 0.59897388F));
}

struct TrueLogarithms {
  // From the base e, in which the slope is given.
  static constexpr float kSlopeFactor = 1.44269504F;
  NEARFIELD_INLINE static Reals power(Reals exponent) { return power_of_two(exponent); }
  NEARFIELD_INLINE static Reals log(Reals values) { return binary_log(values); }
};

// Not quite transcendental: straight between the powers of 2, which is what a float's bits are.
struct StraightLogarithms {
  static constexpr float kSlopeFactor = 1;
  NEARFIELD_INLINE static Reals power(Reals exponent) {
    return from_bits(cut(within(exponent, -125, 125) * 0x1p23F) + kBitsOfOne);
  }
  NEARFIELD_INLINE static Reals log(Reals values) {
    return to_reals(bits_of(at_least_of(values, all(0x1p-126F))) - kBitsOfOne) * 0x1p-23F;
  }
};

template <typename Logarithms>
class Sigmoid {
 public:
  NEARFIELD_INLINE Sigmoid(Reals slope, Reals middle)
      : slope_(slope * Logarithms::kSlopeFactor),
        middle_(middle),
        inverse_slope_(1.0F / slope_),
        start_(unscaled(all(0))),
        span_(unscaled(all(1)) - start_),
        inverse_span_(1.0F / span_) {}

  NEARFIELD_INLINE Reals forward(Reals x) const { return (unscaled(x) - start_) * inverse_span_; }
  NEARFIELD_INLINE Reals inverse(Reals y) const {
    const Reals share = within(y * span_ + start_, 0, 1);
    return Logarithms::log(share / (1.0F - share)) * inverse_slope_ + middle_;
  }

 private:
  NEARFIELD_INLINE Reals unscaled(Reals x) const {
    const Reals odds = Logarithms::power(slope_ * (x - middle_));
    return odds / (odds + 1.0F);
  }

  Reals slope_;
  Reals middle_;
  Reals inverse_slope_;
  Reals start_;
  Reals span_;
  Reals inverse_span_;
};

class Kumaraswamy {
 public:
  NEARFIELD_INLINE Kumaraswamy(Reals a, Reals b)
      : a_(a), b_(b), inverse_a_(1.0F / a), inverse_b_(1.0F / b) {}

  NEARFIELD_INLINE Reals forward(Reals x) const { return 1.0F - raise(1.0F - raise(x, a_), b_); }
  NEARFIELD_INLINE Reals inverse(Reals y) const {
    return raise(1.0F - raise(1.0F - y, inverse_b_), inverse_a_);
  }

 private:
  NEARFIELD_INLINE static Reals raise(Reals base, Reals exponent) {
    return power_of_two(exponent * binary_log(base));
  }

  Reals a_;
  Reals b_;
  Reals inverse_a_;
  Reals inverse_b_;
};

struct Straight {
  NEARFIELD_INLINE static Reals forward(Reals x) { return x; }
  NEARFIELD_INLINE static Reals inverse(Reals y) { return y; }
};

}  // namespace
}  // namespace nearfield
