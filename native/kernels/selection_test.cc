#include <limits>

#include "base/random.h"
#include "testing/kernel_fixture.h"

namespace nearfield::selection_test {
namespace {

constexpr float kInfinity = std::numeric_limits<float>::infinity();

class SelectionKernels : public KernelTest {};
NEARFIELD_TEST_EVERY_SIMD(SelectionKernels);

// The numbers from 1 to `length`, shuffled.
std::vector<float> shuffled(size_t length) {
  std::vector<float> values;
  for (const uint32_t number : Random(length).choose(length, length)) values.push_back(number + 1);
  return values;
}

size_t plain_count(const std::vector<float>& values, float limit) {
  size_t count = 0;
  for (const float value : values) count += value <= limit ? 1 : 0;
  return count;
}

TEST_P(SelectionKernels, CountingIncludesTheLimitAndNothingBeyondTheEnd) {
  for (const size_t length : kAwkwardLengths) {
    const Misaligned<float> values(shuffled(length));
    for (size_t limit = 0; limit <= length; ++limit) {
      EXPECT_EQ(use_.count_at_most(values.data(), length, limit), limit);
    }
    EXPECT_EQ(use_.count_at_most(values.data(), length, kInfinity), length);
  }
}

TEST_P(SelectionKernels, ACutoffAmongDistinctValuesStaysWithinItsSlack) {
  for (const size_t length : kAwkwardLengths) {
    const Misaligned<float> values(shuffled(length));
    for (size_t keep = 1; keep <= length; ++keep) {
      for (const size_t slack : {0, 3}) {
        const float limit = use_.cutoff(values.data(), length, keep, slack);
        const size_t kept = plain_count(values.first(length), limit);
        ASSERT_GE(kept, keep) << "of " << length;
        ASSERT_LE(kept, keep + slack) << "of " << length;
      }
    }
  }
}

TEST_P(SelectionKernels, ACutoffKeepsEnoughDespiteTiesInfinitiesAndOutliers) {
  const std::vector<std::vector<float>> palettes = {
      {7},         {0, 1, 2},          {1, 2, kInfinity}, {-kInfinity, 1, 2, kInfinity},
      {kInfinity}, {-kInfinity, 1, 2}, {1, 2, 3, 3e38F},  {-3e38F, 0, 1e-45F, 3e38F},
      {1e-45F},    {1, 1.0000001F}};
  Random random(1);
  for (const std::vector<float>& palette : palettes) {
    for (const size_t length : kAwkwardLengths) {
      Misaligned<float> values(length);
      for (size_t i = 0; i < length; ++i) values[i] = palette[random.below(palette.size())];
      for (size_t keep = 1; keep <= length; ++keep) {
        const float limit = use_.cutoff(values.data(), length, keep, 1);
        ASSERT_GE(plain_count(values.first(length), limit), keep)
            << testing::PrintToString(palette) << ", " << length << " values";
      }
    }
  }
}

TEST_P(SelectionKernels, KeepingPreservesOrderAndLabelsAndDropsNan) {
  for (const size_t length : kAwkwardLengths) {
    std::vector<float> values = shuffled(length);
    if (length > 1) values[1] = std::numeric_limits<float>::quiet_NaN();
    for (const float limit : {0.0F, 0.5F * static_cast<float>(length), kInfinity}) {
      std::vector<float> expected_values;
      std::vector<uint32_t> expected_indexes;
      std::vector<uint32_t> expected_labels;
      Misaligned<float> kept(length + kStoreSlack);
      Misaligned<uint32_t> labels(length + kStoreSlack);
      for (uint32_t i = 0; i < length; ++i) {
        kept[i] = values[i];
        // As floats, these would be NaNs.
        labels[i] = ~i;
        if (!(values[i] <= limit)) continue;
        expected_values.push_back(values[i]);
        expected_indexes.push_back(i);
        expected_labels.push_back(~i);
      }

      size_t count =
          use_.keep_at_most(kept.data(), labels.data(), length, limit, kept.data(), labels.data());
      EXPECT_EQ(kept.first(count), expected_values);
      EXPECT_EQ(labels.first(count), expected_labels);

      count = use_.keep_at_most(Misaligned<float>(values).data(), nullptr, length, limit,
                                kept.data(), labels.data());
      EXPECT_EQ(kept.first(count), expected_values);
      EXPECT_EQ(labels.first(count), expected_indexes);
    }
  }
}

TEST_P(SelectionKernels, FoldingTakesTheLeastOfEachColumn) {
  for (const size_t count : {16, 48, 112}) {
    const Misaligned<float> values(shuffled(count));
    for (size_t width = 16; width <= count; width += 16) {
      std::vector<float> expected(width, kInfinity);
      for (size_t i = 0; i < count; ++i) {
        expected[i % width] = std::min(expected[i % width], values[i]);
      }
      Misaligned<float> found(width);
      use_.fold_min(values.data(), count, width, found.data());
      EXPECT_EQ(found.first(width), expected);
    }
  }
}

}  // namespace
}  // namespace nearfield::selection_test
