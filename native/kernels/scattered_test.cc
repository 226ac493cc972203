#include "kernels/scattered.h"

#include "base/buffer.h"
#include "base/random.h"
#include "kernels/family.h"
#include "testing/kernel_fixture.h"

namespace nearfield::scattered_test {
namespace {

class Scattered : public KernelTest {};
NEARFIELD_TEST_EVERY_SIMD(Scattered);

TEST_P(Scattered, SumsEqualThoseOfAPlainLoop) {
  const auto use = family_for<ScatteredKernels>(GetParam());
  Random random(1);
  for (const size_t width : {4, 60, 64, 68, 200}) {
    constexpr size_t kRows = 9;
    const size_t stride = width + 3;
    Misaligned<uint8_t> table((kRows - 1) * stride + width);
    for (size_t i = 0; i < (kRows - 1) * stride + width; ++i) table[i] = random.below(256);
    std::vector<int8_t> query(round_up(width, 64));
    std::vector<int8_t> halves(2 * query.size());
    for (size_t i = 0; i < width; ++i) {
      query[i] = halves[i + i / 64 * 64] = static_cast<int8_t>(random.next());
      halves[i + i / 64 * 64 + 64] = static_cast<int8_t>(i % 7);
    }
    for (const size_t count : {1, 4, 7}) {
      const std::vector<uint32_t> rows = {8, 0, 3, 3, 5, 1, 8};
      const ByteRows all = {table.data(), stride, width};
      float found[4][8];
      use.squared_distances(byte_pointer(query.data()), false, all, rows.data(), count, found[0]);
      use.squared_distances(byte_pointer(query.data()), true, all, rows.data(), count, found[1]);
      use.byte_products(query.data(), -5, all, rows.data(), count, found[2]);
      use.nibble_products(halves.data(), 11, all, rows.data(), count, found[3]);
      for (size_t i = 0; i < count; ++i) {
        int expected[4] = {0, 0, -5, 11};
        for (size_t j = 0; j < width; ++j) {
          const uint8_t byte = table[rows[i] * stride + j];
          const int gap = byte - static_cast<uint8_t>(query[j]);
          const int signed_gap = static_cast<int8_t>(byte) - query[j];
          expected[0] += gap * gap;
          expected[1] += signed_gap * signed_gap;
          expected[2] += byte * query[j];
          expected[3] += byte % 16 * query[j] + byte / 16 * static_cast<int>(j % 7);
        }
        for (size_t kind = 0; kind < 4; ++kind) EXPECT_EQ(found[kind][i], expected[kind]) << kind;
      }
    }
  }
}

}  // namespace
}  // namespace nearfield::scattered_test
