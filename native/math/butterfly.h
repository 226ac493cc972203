// A random rotation of any dimension that takes d log d steps to draw and to apply, where a matrix
// takes d^3 and d^2. It gives the same bits on every processor.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace nearfield {

// Each stage flips random signs, and then puts the sums of neighbouring values in one half and
// their differences in the other. After log2(d) stages every value has reached every place, and
// there are twice as many.
class Butterfly {
 public:
  Butterfly() = default;
  Butterfly(size_t dimension, uint64_t seed);

  // Both work in place.
  void rotate(float* values) const;
  void rotate_back(float* values) const;

 private:
  size_t dimension_ = 0;
  // Even.
  size_t stages_ = 0;
  // [stage][dimension], each +-2^-1/2.
  std::vector<float> weights_;
};

}  // namespace nearfield
