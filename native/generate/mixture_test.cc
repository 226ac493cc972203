#include "generate/mixture.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <numeric>
#include <vector>

#include "base/random.h"
#include "testing/kernel_fixture.h"
#include "testing/support.h"

namespace nearfield::mixture_test {
namespace {

constexpr size_t kDimension = Mixture::kDimension;

std::vector<uint8_t> read_shipped_file() {
  std::ifstream file(std::filesystem::path(NEARFIELD_SOURCE_DIR) / "generate" / "sift.mixture",
                     std::ios::binary);
  return {std::istreambuf_iterator<char>(file), {}};
}

const std::vector<uint8_t>& shipped_file() {
  static const std::vector<uint8_t> file = read_shipped_file();
  return file;
}

void normalize(std::vector<double>& values) {
  const double length =
      std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0));
  for (double& value : values) value *= 512 / length;
}

class Generate : public KernelTest {};
NEARFIELD_TEST_EVERY_SIMD(Generate);

TEST_P(Generate, RandomWordsAreThoseOfRandom) {
  Misaligned<uint64_t> words(kRandomWords);
  use_.random_words(77, words.data());
  Random random(77);
  for (size_t i = 0; i < kRandomWords; ++i) EXPECT_EQ(words[i], random.next());
}

TEST_P(Generate, ADescriptorIsSquaredCutAndNormalized) {
  Random random(1);
  Misaligned<float> mean(kDimension);
  Misaligned<float> products(kDimension);
  Misaligned<int8_t> noise(kDimension);
  Misaligned<float> noise_steps(kDimension);
  std::vector<double> expected;
  for (size_t i = 0; i < kDimension; ++i) {
    mean[i] = 4 + 2 * random.normal();
    products[i] = 1000 * random.normal();
    noise[i] = static_cast<int8_t>(random.next());
    noise_steps[i] = static_cast<float>(random.uniform() / 100);
    const double root = mean[i] + 1.5 * (products[i] * 0.002 + noise[i] * double{noise_steps[i]});
    expected.push_back(root > 0 ? root * root : 0);
  }
  normalize(expected);
  ASSERT_GT(std::ranges::max(expected), 120);
  for (double& value : expected) value = std::min(value, 100.0);
  normalize(expected);

  Misaligned<uint8_t> row(kDimension);
  use_.make_descriptor(
      {mean.data(), 1.5F, products.data(), 0.002F, noise.data(), noise_steps.data()}, 100,
      row.data());
  for (size_t i = 0; i < kDimension; ++i) EXPECT_NEAR(row[i], expected[i], 0.65) << i;
}

TEST_P(Generate, ARowDependsOnlyOnItsSeedAndNumber) {
  const Mixture mixture(shipped_file());
  constexpr uint64_t kFirst = (uint64_t{1} << 32) - 100;
  const auto whole = mixture.draw(5, kFirst, 5000, test_context(1), kernels_for(Simd::scalar));
  for (const auto& [offset, count] : {std::pair<size_t, size_t>{0, 5000}, {97, 7}, {4999, 1}}) {
    const auto part = mixture.draw(5, kFirst + offset, count, test_context(3), use_);
    EXPECT_TRUE(std::ranges::equal(part.span(),
                                   whole.span().subspan(offset * kDimension, count * kDimension)));
  }
}

TEST(Mixture, RefusesAFileThatIsCutOrDamaged) {
  const auto code_for = [](Bytes file) { return error_of([&] { Mixture{file}; }).code(); };
  const Bytes whole = shipped_file();
  for (const size_t size : {size_t{0}, size_t{30}, whole.size() / 2, whole.size() - 1}) {
    EXPECT_EQ(code_for(whole.first(size)), ErrorCode::data_loss) << size;
  }
  // In the signature, the number of components, the rank, and the first choice of a component.
  for (const size_t place : {8, 28, 31, 48}) {
    std::vector<uint8_t> damaged = shipped_file();
    damaged[place] ^= 0x41;
    EXPECT_EQ(code_for(damaged), ErrorCode::data_loss) << place;
  }
}

}  // namespace
}  // namespace nearfield::mixture_test
