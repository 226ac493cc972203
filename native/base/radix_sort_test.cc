#include "base/radix_sort.h"

#include <gtest/gtest.h>

#include "base/random.h"

namespace nearfield::radix_sort_test {
namespace {

TEST(RadixSort, IsAStableSortForKeysOfAnyWidth) {
  for (const int bits : {0, 1, 11, 12, 32, 63}) {
    Random random(bits);
    std::vector<std::pair<uint64_t, size_t>> items(3000);
    for (size_t i = 0; i < 3000; ++i) items[i] = {5 + random.below(size_t{1} << bits), i};
    auto expected = items;
    std::ranges::sort(expected);
    radix_sort(items, [](const auto& item) { return item.first; });
    EXPECT_EQ(items, expected);
  }
}

}  // namespace
}  // namespace nearfield::radix_sort_test
