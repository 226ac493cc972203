#include "cuda/tests/support.h"

#include <cmath>

#include "base/random.h"
#include "partition/centroid_table.h"

namespace nearfield::cuda {
namespace {

template <typename T>
std::vector<T> read_array(ByteReader& reader) {
  std::vector<T> values(reader.get<uint64_t>());
  for (T& value : values) value = reader.get<T>();
  return values;
}

template <typename T>
std::span<const T> section_of(const Segment& segment, const char* name) {
  if (!segment.file().has(name)) return {};
  return segment.file().array<T>(name, segment.file().section(name).size() / sizeof(T));
}

std::span<const float> values_of(const Levels* levels) {
  return levels != nullptr ? std::span(levels->data(), Levels::kCount) : std::span<const float>();
}

}  // namespace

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
  if (!model().scans_vectors()) read_parts();
}

// As docs/storage.md says that they are stored.
void CoreIndex::read_parts() {
  const SectionFile file(built_.model_file, FileKind::model);
  ByteReader codec(file.section("codec"));
  words_ = read_array<float>(codec);
  const bool has_edges = model().spec().starts_with("VLQ");
  if (!has_edges && !model().spec().starts_with("IVF")) return;

  ByteReader reader(file.section("partitioner"));
  const CentroidTable table = CentroidTable::load(reader, model().coded_dimension());
  centroids_.assign(table.floats().row(0), table.floats().row(table.node_count()));
  if (!has_edges) return;
  read_array<uint32_t>(reader);  // Sizes.
  reader.get<uint8_t>();         // Precision.
  reader.get<float>();           // Distortion.
  reader.get<uint32_t>();        // Groups.
  neighbours_ = read_array<uint32_t>(reader);
  squared_edges_ = read_array<float>(reader);
  read_array<float>(reader);  // Levels.
  mean_lambda_ = reader.get<float>();
}

Quantizer CoreIndex::quantizer() const {
  const std::string& spec = model().spec();
  const bool has_lines = spec.find("_Lines") != std::string::npos;
  return {.dimension = model().coded_dimension(),
          .metric = model().space().part_metric(),
          .subspaces = std::stoul(spec.substr(spec.find(",PQ") + 3)),
          .words = words_,
          .term_levels = values_of(model().term_levels()),
          .centroids = centroids_,
          .neighbours = neighbours_,
          .squared_edges = squared_edges_,
          .lambda_levels = values_of(model().partitioner().form().lambdas),
          .least_lambda = has_lines ? -16.0F : 0,
          .most_lambda = has_lines ? 16.0F : 1,
          .mean_lambda = mean_lambda_};
}

void CoreIndex::load(Index& index) const {
  for (const Member& member : segments_.members()) {
    const Segment& segment = *member.segment;
    ASSERT_TRUE(index.add({.first_position = member.first_position,
                           .rows = segment.rows(),
                           .vectors = segment.columns().vectors,
                           .lists = section_of<uint32_t>(segment, "lists"),
                           .list_ends = section_of<uint32_t>(segment, "list_ends"),
                           .block_rows = segment.columns().layout.block_rows,
                           .codes = section_of<uint8_t>(segment, "codes"),
                           .terms = section_of<float>(segment, "terms"),
                           .term_codes = section_of<uint8_t>(segment, "term_codes"),
                           .lambdas = section_of<uint8_t>(segment, "lambdas")}));
    index.hide(member.first_position, member.copy_of_mask());
  }
}

std::unique_ptr<PqIndex> CoreIndex::load_pq(Backend& backend) const {
  std::unique_ptr<PqIndex> index = backend.pq_index(quantizer());
  if (!index) fail(ErrorCode::internal, model().spec(), " does not fit the device");
  load(*index);
  return index;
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

void expect_error(ErrorCode code, const std::string& text, const std::function<void()>& action) {
  const Error error = error_of(action);
  EXPECT_EQ(error.code(), code) << error.what();
  EXPECT_TRUE(mentions(error, text)) << error.what();
}

}  // namespace nearfield::cuda
