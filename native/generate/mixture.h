// A distribution of SIFT-like descriptors that can be drawn from at any row number.
//
// The rows are a format: indexes and ground truth that were made from them outlive a release. They
// are the same for every instruction set and number of threads.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "base/buffer.h"
#include "base/context.h"
#include "kernels/kernels.h"

namespace nearfield {

// Low-rank Gaussians over the square roots of a descriptor's values.
class Mixture {
 public:
  static constexpr size_t kDimension = kDescriptorValues;

  // Reads what `load-tests/datasets/fit_mixture.py` writes, which also describes the layout.
  explicit Mixture(Bytes file);

  // Rows `first` to `first + count` of the stream that `seed` names, as [row][kDimension].
  Buffer<uint8_t> draw(uint32_t seed, uint64_t first, size_t count, const Context& context,
                       const Kernels& use = kernels()) const;

 private:
  static constexpr size_t kMostRank = 64;
  static constexpr size_t kQuantiles = 4096;

  struct Component {
    std::array<float, kDimension> mean;
    // What one unit of a byte of noise adds.
    std::array<float, kDimension> noise_steps;
    // What one unit of a product of a loading and a factor adds.
    float loading_step;
    // As `Blocks` whose rows are the dimensions, with 128 added to each.
    Buffer<uint8_t> loadings;
  };

  // A row to draw. Its key decides all that is random about it.
  struct Order {
    uint64_t key;
    uint8_t* row;
  };

  void draw_batch(const Component& component, std::span<const Order> orders,
                  const Kernels& use) const;

  size_t rank_ = 0;
  // The largest value of a descriptor before it is normalized for the second time.
  float ceiling_ = 0;
  // Each is indexed by uniform random bits.
  std::array<uint16_t, 4 * kQuantiles> choices_ = {};
  std::array<int8_t, kQuantiles> factors_ = {};
  std::array<float, kQuantiles> spreads_ = {};
  std::vector<Component> components_;
};

}  // namespace nearfield
