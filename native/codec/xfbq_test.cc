#include "codec/xfbq.h"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <numeric>

#include "base/random.h"
#include "codec/table_codec.h"
#include "index/spec.h"
#include "kernels/family.h"
#include "kernels/xfbq.h"
#include "math/butterfly.h"
#include "scan/margin.h"
#include "segment/id_lookup.h"
#include "testing/answers.h"
#include "testing/kernel_fixture.h"

namespace nearfield::xfbq_test {
namespace {

// The last has more words in a plane than a tally of bytes holds.
constexpr size_t kXfbqDimensions[] = {1, 63, 64, 65, 100, 384, 784, 1100};

std::vector<uint8_t> code_on(const XfbqGrid& grid, const float* values) {
  std::vector<uint8_t> code(grid.code_bytes(), 0xff);
  grid.encode(values, code.data());
  return code;
}

std::vector<float> decoded_on(const XfbqGrid& grid, const std::vector<uint8_t>& code) {
  std::vector<float> values(grid.dimension);
  grid.decode(code.data(), values.data());
  return values;
}

TEST(Xfbq, ACodeIsThePlanesOfTheGreedyRuleAndZeros) {
  for (const size_t dimension : kXfbqDimensions) {
    for (size_t bits = 1; bits <= 4; ++bits) {
      // Every boundary between levels, what lies just below it, and values that saturate.
      std::vector<float> values = {0, -0.0F, 1e30F, -1e30F};
      for (int step = -20; step <= 20; ++step) {
        values.push_back(static_cast<float>(step) / 32);
        values.push_back(std::nextafter(values.back(), -1.0F));
      }
      const Matrix noise = normal_rows(1, dimension, bits);
      values.insert(values.end(), noise.row(0), noise.row(1));

      const XfbqGrid grid = {dimension, bits, 2};
      for (size_t first = 0; first + dimension <= values.size(); first += dimension) {
        const size_t plane_bytes = (dimension + 63) / 64 * 8;
        std::vector<uint8_t> expected(bits * plane_bytes);
        std::vector<float> sums(dimension);
        for (size_t i = 0; i < dimension; ++i) {
          for (size_t plane = 0; plane < bits; ++plane) {
            const bool is_minus = values[first + i] < sums[i];
            sums[i] += (is_minus ? -0.25F : 0.25F) / static_cast<float>(1 << plane);
            if (is_minus) expected[plane * plane_bytes + i / 8] |= 1 << i % 8;
          }
        }
        ASSERT_EQ(code_on(grid, &values[first]), expected) << dimension << " x " << bits;
        ASSERT_EQ(decoded_on(grid, expected), sums) << dimension << " x " << bits;
      }
      EXPECT_EQ(
          make_parts(concat("XFBQ", bits, "x4"), dimension, Metric::l2).codec->layout().code_bytes,
          8 * bits * ((dimension + 63) / 64));
    }
  }
}

TEST(Xfbq, TheScaleLetsTwoValuesInAHundredSaturate) {
  std::vector<float> values(1000);
  std::iota(values.begin(), values.end(), -1000.0F);
  EXPECT_EQ(XfbqGrid::fit_scale(values), 1.0F / 980);
  std::ranges::fill(values, 0);
  values[3] = -4;
  EXPECT_EQ(XfbqGrid::fit_scale(values), 0.25F);
}

class XfbqKernel : public KernelTest {};
NEARFIELD_TEST_EVERY_SIMD(XfbqKernel);

void check_plane_kernels(const XfbqKernels& use, const XfbqGrid& grid, const XfbqGrid& query_grid) {
  constexpr uint32_t kCount = 110;
  const size_t dimension = grid.dimension;
  Matrix rows = normal_rows(kCount, dimension, 1);
  Matrix queries = normal_rows(2, dimension, 2);
  // Every bit of these two differs.
  std::fill_n(rows.row(5), dimension, 9.0F);
  std::fill_n(queries.row(1), dimension, -9.0F);

  const CodeLayout layout = {static_cast<uint32_t>(grid.code_bytes()), kBlockRows, 4};
  std::vector<uint8_t> blocks(layout.padded_rows(kCount) * layout.code_bytes);
  Misaligned<uint8_t> plain(size_t{kCount} * layout.code_bytes);
  for (size_t row = 0; row < kCount; ++row) {
    grid.encode(rows.row(row), &plain[row * layout.code_bytes]);
    grid.decode(&plain[row * layout.code_bytes], rows.row(row));
    layout.write(&plain[row * layout.code_bytes], row, blocks.data());
  }
  const XfbqTableHead head = {static_cast<uint16_t>(grid.bits),
                              static_cast<uint16_t>(query_grid.bits),
                              static_cast<uint32_t>(grid.plane_bytes())};
  const float unit = grid.unit() * query_grid.unit();
  const auto offset = static_cast<int32_t>(dimension) * grid.top_level() * query_grid.top_level();
  std::vector<uint8_t> entries[2];
  Table tables[2];
  SurvivorSpace space(kCount);
  Survivors found[2] = {space.slot(0, 0), space.slot(1, INFINITY)};
  for (size_t query = 0; query < 2; ++query) {
    entries[query].resize(sizeof head + query_grid.code_bytes());
    std::memcpy(entries[query].data(), &head, sizeof head);
    query_grid.encode(queries.row(query), &entries[query][sizeof head]);
    query_grid.decode(&entries[query][sizeof head], queries.row(query));
    tables[query] = {entries[query].data(), 0, unit, offset};
  }
  const uint16_t hidden[] = {0x0f00, 0, 0xffff, 0x8001, 0, 0, 0x0002};
  use.scan({blocks.data(), layout.code_bytes}, {3, kCount, hidden}, tables, found, 2);

  for (size_t query = 0; query < 2; ++query) {
    std::vector<uint32_t> passing;
    std::vector<float> products;
    for (uint32_t row = 3; row < kCount; ++row) {
      const auto product =
          static_cast<float>(plain_dot(queries.row(query), rows.row(row), dimension));
      if ((hidden[row / 16] >> row % 16 & 1) != 0 || product > found[query].threshold) continue;
      passing.push_back(row);
      products.push_back(product);
    }
    const Survivors& own = found[query];
    ASSERT_EQ(std::vector(own.rows, own.rows + own.count), passing);
    ASSERT_EQ(std::vector(own.scores, own.scores + own.count), products);

    std::vector<float> sums(passing.size() + kStoreSlack);
    use.products(reinterpret_cast<const int8_t*>(entries[query].data()), offset,
                 {plain.data(), layout.code_bytes, layout.code_bytes}, passing.data(),
                 passing.size(), sums.data());
    for (size_t i = 0; i < passing.size(); ++i) ASSERT_EQ(sums[i] * unit, products[i]);
  }
}

TEST_P(XfbqKernel, GivesExactlyTheProductsOfTheDecodedVectorsForLiveRows) {
  const auto use = family_for<XfbqKernels>(GetParam());
  for (const size_t dimension : kXfbqDimensions) {
    for (size_t bits = 0; bits < 16; ++bits) {
      const XfbqGrid grid = {dimension, 1 + bits / 4, 0.5F};
      const XfbqGrid query_grid = {dimension, 1 + bits % 4, 0.5F};
      SCOPED_TRACE(concat(dimension, ", ", grid.bits, " x ", query_grid.bits));
      check_plane_kernels(use, grid, query_grid);
    }
  }
}

TEST(Butterfly, IsARotationThatSpreadsEveryAxisAndCanBeUndone) {
  for (const size_t dimension : {1, 2, 3, 50, 63, 64, 65, 127, 200}) {
    const Butterfly rotation(dimension, 7);
    Matrix axes = identity(dimension, dimension);
    for (size_t i = 0; i < dimension; ++i) rotation.rotate(axes.row(i));
    EXPECT_LT(distance_from_orthonormal(axes.view()), 1e-5) << dimension;
    double fourth_powers = 0;
    for (const float value : axes.values()) fourth_powers += std::pow(value, 4);
    // A uniform rotation has nearly 3, and none at all has `dimension`.
    EXPECT_LT(fourth_powers, 3.5) << dimension;

    for (size_t i = 0; i < dimension; ++i) rotation.rotate_back(axes.row(i));
    EXPECT_LT(plain_distance(Metric::l2, axes.row(0), identity(dimension, dimension).row(0),
                             dimension * dimension),
              1e-9);
  }
}

TEST(Margin, KeepsWhatAFullSortDoes) {
  Random random(1);
  for (const size_t count : {5, 10, 11, 3000}) {
    for (const float margin : {0.0F, 0.25F, 3.0F, INFINITY}) {
      std::vector<float> scores(count + kStoreSlack);
      for (float& score : scores) score = std::round(20 * random.normal()) / 8;
      scores[2] = INFINITY;
      std::vector<uint32_t> positions(scores.size());
      std::iota(positions.begin(), positions.end(), 0);
      std::vector<float> sorted(scores.data(), scores.data() + count);
      std::ranges::sort(sorted);
      std::vector<uint32_t> expected;
      for (uint32_t i = 0; i < count; ++i) {
        if (count < 10 || scores[i] <= sorted[9] + margin) expected.push_back(i);
      }
      Candidates rows = {scores.data(), positions.data(), count};
      keep_within_margin(rows, 10, margin);
      positions.resize(rows.size);
      EXPECT_EQ(positions, expected) << count << " rows, margin " << margin;
    }
  }
}

// The scan's score for each row, by id.
std::vector<float> scanned_scores(const TestIndex& index, const float* query) {
  const auto& codec = dynamic_cast<const TableCodec&>(index.model.codec());
  std::vector<uint8_t> entries(codec.bytes_per_query());
  const Table table = codec.make_scaled_table(query, -1, nullptr, entries.data()).table;
  std::vector<float> scores(index.segments.live_rows());
  for (const Member& member : index.segments.members()) {
    const Columns& columns = member.segment->columns();
    SurvivorSpace space(member.segment->rows());
    Survivors all = space.slot(0, INFINITY);
    codec.kernel()({columns.codes, columns.layout.code_bytes}, member.all_rows(), &table, &all, 1);
    for (size_t i = 0; i < all.count; ++i) scores[columns.ids[all.rows[i]].number] = all.scores[i];
  }
  return scores;
}

TEST(Xfbq, RefinesJustTheLiveRowsWithinTheMarginHoweverManyTie) {
  constexpr size_t kDimension = 24;
  Matrix rows = normal_rows(12000, kDimension, 1);
  Matrix queries = normal_rows(4, kDimension, 2);
  // These saturate, so they share a code. The last are the best, and no shortlist starts so long.
  for (size_t row = 2000; row < rows.rows(); ++row) {
    for (size_t i = 0; i < kDimension; ++i) {
      rows.row(row)[i] = queries.row(0)[i] * static_cast<float>(row);
    }
  }
  std::transform(queries.row(0), queries.row(1), queries.row(1), std::negate());
  const Rows all = as_rows(rows.view());
  const TestIndex index("XFBQ2x3,RFlat", all,
                        {.metric = Metric::ip, .partitions = 3, .sample = all.slice(0, 2000)});
  const Truth exact = brute_force(Metric::ip, queries.view(), rows.view());
  const Hits hidden = index.search({as_rows(queries.view()), 3, true, {}});
  SegmentSet segments = index.segments;
  hide_ids(segments, hidden.ids.view(), test_context());

  std::vector<float> before(10 * queries.rows(), INFINITY);
  for (const float margin : {0.0F, 0.5F, 2.0F, 8.0F, 1e30F}) {
    Truth within(queries.rows());
    for (size_t query = 0; query < queries.rows(); ++query) {
      std::vector<float> scores = scanned_scores(index, queries.row(query));
      for (const uint64_t id : hidden.ids.numbers) scores[id] = INFINITY;
      std::vector<float> sorted = scores;
      std::ranges::sort(sorted);
      for (size_t id = 0; id < scores.size(); ++id) {
        if (scores[id] <= sorted[9] + margin) within[query][id] = exact[query].at(id);
      }
    }
    EXPECT_GT(within[0].size(), 9900U);
    const Hits hits =
        search(index.model, segments, {as_rows(queries.view()), 10, false, {{"margin", margin}}},
               test_context());
    expect_nearest(hits, within, 10);
    EXPECT_TRUE(std::ranges::equal(hits.distances, before, std::less_equal()));
    before = hits.distances;
  }
}

TEST(Xfbq, UnderEveryPartitionerFindsTheNearestCodesAndWithAnUnboundedMarginTheNearestRows) {
  const TypedRows base = clustered(700, 20, ElementType::float32, 2);
  const TypedRows queries = clustered(5, 20, ElementType::float32, 3);
  const SearchParams everywhere = {{"nprobe", 1e6}, {"keep_share", 1}, {"ef_search", 1000}};
  SearchParams unbounded = everywhere;
  unbounded["margin"] = 1e300;
  for (const std::string cells :
       {"", "IVF8_HNSW4,", "IVF8_Bridge,", "IMI2x2,", "GroupedIVF8x4,", "VLQ8x4,", "HNSW8,"}) {
    for (const Metric metric : kAllMetrics) {
      SCOPED_TRACE(concat(cells, " metric ", static_cast<int>(metric)));
      const TestIndex refined(cells + "XFBQ,RFlat", base.rows(), {.metric = metric});
      expect_nearest(refined.search({queries.rows(), 10, false, unbounded}),
                     brute_force(metric, queries.values(), base.values()), 10);
      // Short lists may store their terms as bytes.
      const TestIndex index(cells + "XFBQ4x2", base.rows(), {.metric = metric});
      expect_nearest(index.search({queries.rows(), 10, false, everywhere}),
                     brute_force_on_codes(index, queries.rows()), 10,
                     index.model.term_levels() != nullptr ? 1e-2 : 1e-5);
    }
  }
}

TEST(Xfbq, RefusesMoreThanFourBitsAndOffersAMarginOnlyWithARefiner) {
  for (const char* spec : {"XFBQ5x4", "XFBQ3x8"}) {
    EXPECT_TRUE(mentions(error_of([&] { make_parts(spec, 8, Metric::l2); }), "1 to 4 bits"));
  }
  const Matrix rows = normal_rows(256, 4, 1);
  for (const auto& [spec, count] : {std::pair("XFBQ", 0), std::pair("XFBQ,RFlat", 1)}) {
    const TestIndex index(spec, as_rows(rows.view()));
    EXPECT_EQ(std::ranges::count(index.model.param_names(), "margin"), count) << spec;
  }
}

}  // namespace
}  // namespace nearfield::xfbq_test
