#include <cmath>

#include "base/random.h"
#include "cuda/tests/support.h"

namespace nearfield::cuda {
namespace {

// Vectors of levels, and their codes: planes, the most significant first.
struct Planes {
  Planes(size_t count, size_t columns, size_t planes, size_t distinct, uint64_t seed)
      : dimension(columns),
        bits(planes),
        code_bytes(bits * 8 * ceil_div(dimension, 64)),
        codes(count * code_bytes) {
    for (size_t row = 0; row < count; ++row) {
      Random random(seed + row % distinct);
      for (size_t i = 0; i < dimension; ++i) {
        const size_t level = random.below(size_t{1} << bits);
        values.push_back(top() - 2 * static_cast<int>(level));
        for (size_t plane = 0; plane < bits; ++plane) {
          codes[row * code_bytes + plane * code_bytes / bits + i / 8] |=
              (level >> (bits - 1 - plane) & 1) << i % 8;
        }
      }
    }
  }

  int top() const { return (1 << bits) - 1; }

  size_t dimension;
  size_t bits;
  size_t code_bytes;
  std::vector<uint8_t> codes;
  // Odd numbers.
  std::vector<int> values;
};

// Rows in three segments, scored as term - <query, row>.
class PlaneCase {
 public:
  PlaneCase(size_t count, size_t dimension, size_t row_bits, size_t query_bits, size_t distinct)
      : count_(count),
        rows_(count, dimension, row_bits, distinct, 100),
        queries_(kQueries, dimension, query_bits, kQueries, 1),
        terms_(whole_rows(count, 1, distinct == count ? 20 : 0, 2)),
        hidden_(random_mask(count, 0.2, 3)) {}

  void check(Backend& backend, size_t k, float margin) const {
    Loaded index(backend.xfbq_index(rows_.dimension, rows_.bits));
    add(index, 48, count_);
    add(index, 0, 16);
    add(index, 16, 48);
    const auto offset = static_cast<float>(rows_.dimension * rows_.top() * queries_.top());
    const std::vector<float> biases(kQueries, -offset);
    const std::vector<float> weights(kQueries, 2);
    const HitLists found = index.index().candidates(
        index.shown, {queries_.bits, queries_.codes, biases, weights}, k, margin);
    ASSERT_EQ(found.size(), kQueries);
    for (size_t query = 0; query < kQueries; ++query) {
      ASSERT_EQ(found[query], by_full_sort(query, k, margin)) << rows_.dimension << " " << k;
    }
  }

 private:
  static constexpr size_t kQueries = 3;

  void add(Loaded<XfbqIndex>& index, size_t begin, size_t end) const {
    const CodeLayout layout = {static_cast<uint32_t>(rows_.code_bytes), 16, 4};
    std::vector<uint8_t> blocks(layout.padded_rows(end - begin) * layout.code_bytes);
    for (size_t row = begin; row < end; ++row) {
      layout.write(&rows_.codes[row * layout.code_bytes], row - begin, blocks.data());
    }
    ASSERT_TRUE(index.add(begin,
                          {.rows = end - begin,
                           .block_rows = 16,
                           .codes = blocks,
                           .terms = terms_.values().subspan(begin, end - begin)},
                          mask_from(hidden_, begin)));
  }

  std::vector<Hit> by_full_sort(size_t query, size_t k, float margin) const {
    const size_t dimension = rows_.dimension;
    std::vector<Hit> hits;
    for (uint32_t row = 0; row < count_; ++row) {
      const int* values = &rows_.values[row * dimension];
      const int product =
          std::inner_product(values, values + dimension, &queries_.values[query * dimension], 0);
      if (!hides(hidden_, row)) hits.push_back({*terms_.row(row) - product, row});
    }
    sort_by_score(hits);
    const float limit = hits[std::min(k, hits.size()) - 1].score + margin;
    std::erase_if(hits, [limit](const Hit& hit) { return hit.score > limit; });
    return hits;
  }

  size_t count_;
  Planes rows_;
  Planes queries_;
  Matrix terms_;
  RowMask hidden_;
};

TEST(CudaXfbq, CandidatesAreThoseOfAFullSortOfTheDecodedProducts) {
  const auto backends = varied_backends();
  size_t turn = 0;
  for (const size_t dimension : {1, 63, 64, 65, 100, 784}) {
    const PlaneCase rows(301, dimension, 1 + turn % 4, 4 - turn / 2, 301);
    Backend& backend = *backends[turn++ % backends.size()];
    rows.check(backend, 1, 0);
    rows.check(backend, 40, 30);
    rows.check(backend, 2000, 0);
    rows.check(backend, 5, INFINITY);
  }
}

TEST(CudaXfbq, ThousandsOfTiesAreAllKept) {
  const PlaneCase rows(10000, 70, 3, 4, 2);
  for (const size_t devices : {1, 3}) rows.check(*open_backend(devices), 10, 0);
}

}  // namespace
}  // namespace nearfield::cuda
