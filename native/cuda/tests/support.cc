#include "cuda/tests/support.h"

#include <cmath>

#include "base/random.h"

namespace nearfield::cuda {

std::unique_ptr<Backend> open_backend(size_t devices, size_t workspace_bytes) {
  const auto open = [](const Options& options) {
    return std::unique_ptr<Backend>(nearfield_open_cuda(kInterfaceVersion, options));
  };
  const size_t present = open({.workspace_bytes = size_t{64} << 10})->device_names().size();
  Options options = {.workspace_bytes = workspace_bytes};
  for (size_t i = 0; i < devices; ++i) options.devices.push_back(static_cast<int>(i % present));
  return open(options);
}

std::vector<std::unique_ptr<Backend>> varied_backends() {
  std::vector<std::unique_ptr<Backend>> backends;
  backends.push_back(open_backend(1, size_t{4} << 20));
  backends.push_back(open_backend(2, size_t{256} << 10));
  backends.push_back(open_backend(3, size_t{100} << 10));
  return backends;
}

Matrix whole_rows(size_t rows, size_t columns, int most, uint64_t seed) {
  Random random(seed);
  Matrix matrix(rows, columns);
  for (float& value : matrix.values()) value = static_cast<int>(random.below(2 * most + 1)) - most;
  return matrix;
}

RowMask random_mask(size_t rows, double hidden_share, uint64_t seed) {
  Random random(seed);
  RowMask mask(ceil_div(rows, 16));
  for (size_t row = 0; row < rows; ++row) {
    if (random.uniform() < hidden_share) mask[row / 16] |= 1 << row % 16;
  }
  return mask;
}

void sort_by_score(std::vector<Hit>& hits) {
  std::ranges::sort(hits, {}, [](const Hit& hit) { return std::pair(hit.score, hit.position); });
}

CoreIndex::CoreIndex(std::string_view spec, const Rows& rows, Metric metric)
    : built_(spec, rows, {.metric = metric, .partitions = 3}) {
  for (const Member& member : built_.segments.members()) {
    const size_t number = segments_.members().size();
    segments_.add(member.segment,
                  number == 1 ? RowMask() : random_mask(member.segment->rows(), 0.3, number));
  }
}

void CoreIndex::expect_same_hits(const HitLists& found, const SearchRequest& request) const {
  const Hits expected = search(model(), segments_, request, test_context());
  const Queries queries = model().space().prepare(request.queries, 0);
  ASSERT_EQ(found.size(), request.queries.count);
  for (size_t query = 0; query < found.size(); ++query) {
    const size_t first = expected.offsets[query];
    const size_t count = expected.offsets[query + 1] - first;
    ASSERT_GT(count, 0U);
    ASSERT_EQ(found[query].size(), count);
    const float last = expected.distances[first + count - 1];
    const float slack = 1e-4F * (1 + std::abs(last) + std::abs(expected.distances[first]));
    std::map<uint64_t, float> unseen;
    for (size_t i = first; i < first + count; ++i) {
      unseen[expected.ids.numbers[i]] = expected.distances[i];
    }
    for (size_t i = 0; i < count; ++i) {
      const auto [score, position] = found[query][i];
      const float distance = model().scans_vectors()
                                 ? score
                                 : model().space().to_distance(score, queries.shifts[query]);
      ASSERT_NEAR(distance, expected.distances[first + i], slack);
      const auto same = unseen.extract(segments_.locate(position).id().number);
      ASSERT_NEAR(distance, same ? same.mapped() : last, slack);
    }
  }
}

void OnDevice::expect_same_hits(const Model& model, const SegmentSet& segments,
                                const SearchRequest& request, float share) {
  SCOPED_TRACE(concat(model.spec(), " k ", request.k));
  const Hits expected = search(model, segments, request, test_context());
  const Hits found = search(model, segments, request, context());
  ASSERT_GT(expected.distances.size(), 0U);
  ASSERT_EQ(found.offsets, expected.offsets);
  ASSERT_EQ(found.ids.numbers, expected.ids.numbers);
  for (size_t i = 0; i < found.distances.size(); ++i) {
    ASSERT_NEAR(found.distances[i], expected.distances[i],
                share * (1 + std::abs(expected.distances[i])));
  }
}

void expect_error(ErrorCode code, const std::string& text, const std::function<void()>& action) {
  const Error error = error_of(action);
  EXPECT_EQ(error.code(), code) << error.what();
  EXPECT_TRUE(mentions(error, text)) << error.what();
}

}  // namespace nearfield::cuda
