#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <span>
#include <string>
#include <vector>

#include "kernels/dispatch.h"

namespace nearfield {

// Around the 16 lanes that every instruction set works in.
constexpr size_t kAwkwardLengths[] = {1, 3, 7, 16, 17, 8 * 16 + 2};

// Runs a test once for each instruction set. All of them, scalar included, answer to the same plain
// loop, and so to each other.
class KernelTest : public testing::TestWithParam<Simd> {
 protected:
  void SetUp() override {
    if (GetParam() > supported_simd()) GTEST_SKIP() << "this processor lacks the instructions";
    use_ = kernels_for(GetParam());
  }

  Kernels use_ = {};
};

#define NEARFIELD_TEST_EVERY_SIMD(Suite)                                                     \
  INSTANTIATE_TEST_SUITE_P(, Suite, testing::Values(Simd::scalar, Simd::avx2, Simd::avx512), \
                           [](const auto& test) { return std::string(name_of(test.param)); })

// Starts one element past an aligned address and ends where its allocation does, so that an aligned
// load faults and AddressSanitizer sees an overrun.
template <typename T>
class Misaligned {
 public:
  explicit Misaligned(size_t size) : storage_(size + 1) {}
  explicit Misaligned(std::span<const T> values) : Misaligned(values.size()) {
    std::copy(values.begin(), values.end(), data());
  }

  T* data() { return storage_.data() + 1; }
  const T* data() const { return storage_.data() + 1; }
  T& operator[](size_t index) { return data()[index]; }
  const T& operator[](size_t index) const { return data()[index]; }
  std::vector<T> first(size_t count) const { return {data(), data() + count}; }

 private:
  std::vector<T> storage_;
};

}  // namespace nearfield
