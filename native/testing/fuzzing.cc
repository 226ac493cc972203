#include "testing/fuzzing.h"

#include <algorithm>
#include <cstring>
#include <map>
#include <utility>

#include "filter/filter.h"
#include "index/encode.h"
#include "index/merge.h"
#include "index/radius_search.h"
#include "segment/count_rows.h"
#include "segment/id_lookup.h"
#include "segment/read_rows.h"
#include "testing/support.h"
#include "testing/test_index.h"

namespace nearfield {
namespace {

// Between them they have every part that stores anything.
constexpr const char* kFuzzedSpecs[] = {"Flat",
                                        "IVF4,SQ8",
                                        "OPQ2,IVF4,PQ2,RFlat",
                                        "PCA6,IVF20_HNSW4,PQ6x4fs,Refine(SQ4)",
                                        "RR,IVF20_Bridge4,LVQ4x8",
                                        "IMI2x2,PQ4x4fs",
                                        "GroupedIVF6x3,PQ4x4fs",
                                        "VLQ6x3,SQ8",
                                        "IVF3,ADS",
                                        "XFBQ,Refine(SQfp16)",
                                        "IVF3,RaBitQ3,Refine(NVQ4x1_NQT)",
                                        "VAQ3x5",
                                        "ITQ6,IVF3,LSH9rt,Refine(NeuralDecoder)",
                                        "HNSW4",
                                        "SNN",
                                        "GroupTest2",
                                        "LeanVec6,HNSW4,LVQ8,RFlat",
                                        "Bridge4",
                                        "LMDiskANN4,PQ4x4fs",
                                        "IVFRVQ2_3,FastAQ5,Refine(PyramidAQ3_Beam4)",
                                        "IVF3,SPQ2_Nerror,Refine(SPQ3x3_int8)",
                                        "Garlic1",
                                        "StableLSH2x1",
                                        "MRPT6x20",
                                        "KTree20"};
constexpr size_t kFuzzedRows = 260;
constexpr size_t kFuzzedDimension = 10;
constexpr SubspaceGeometry kFuzzedBases = {2, kFuzzedDimension / 2, 1};
// As docs/storage.md has them.
constexpr size_t kEntryBytes = 64;
constexpr size_t kTableChecksumAt = 12;
constexpr size_t kSectionCountAt = 24;

// Past its end it gives zeros.
class Script {
 public:
  explicit Script(Bytes bytes) : rest_(bytes) {}

  bool has_more() const { return !rest_.empty(); }
  size_t next(size_t bytes = 1) {
    size_t value = 0;
    std::ranges::copy(take(bytes), reinterpret_cast<uint8_t*>(&value));
    return value;
  }
  // Writes some bytes over others. Counts are mostly near the ends of what they count.
  void overwrite(std::span<uint8_t> target) {
    const size_t how = next();
    const size_t distance = next(how % 4 == 0 ? 3 : 1);
    const Bytes written = take(1 + how / 8 % 8);
    if (target.empty()) return;
    const size_t ahead = distance % target.size();
    target = target.subspan(how % 4 == 1 ? target.size() - 1 - ahead : ahead);
    std::copy_n(written.begin(), std::min(written.size(), target.size()), target.begin());
  }

 private:
  Bytes take(size_t bytes) {
    const Bytes taken = rest_.first(std::min(bytes, rest_.size()));
    rest_ = rest_.subspan(taken.size());
    return taken;
  }

  Bytes rest_;
};

size_t section_count_of(Bytes file) {
  uint32_t count = 0;
  std::memcpy(&count, &file[kSectionCountAt], sizeof count);
  return count;
}

void damage_table(std::span<uint8_t> file, Script& script) {
  script.overwrite(file.first(kEntryBytes * (1 + section_count_of(file))));
  const size_t end = std::min(file.size(), kEntryBytes * (1 + section_count_of(file)));
  const size_t start = kTableChecksumAt + sizeof(uint32_t);
  const uint32_t checksum = kernels().crc32c(0, &file[start], end - start);
  std::memcpy(&file[kTableChecksumAt], &checksum, sizeof checksum);
}

Buffer<uint8_t> damaged(Bytes original, FileKind kind, Script& script) {
  const SectionFile file(original, kind);
  std::vector<std::pair<std::string, File>> sections;
  for (size_t i = 1; i <= section_count_of(original); ++i) {
    const std::string name = reinterpret_cast<const char*>(&original[i * kEntryBytes]);
    sections.emplace_back(name, File(file.section(name).begin(), file.section(name).end()));
  }
  bool goes_for_table = false;
  while (script.has_more() && !goes_for_table) {
    const size_t action = script.next() % 16;
    auto& [name, bytes] = sections[script.next() % sections.size()];
    if (action == 0) name = concat("dropped", script.next());
    if (action == 1) bytes.resize(script.next(2) % (bytes.size() + 65));
    goes_for_table = action == 2;
    if (action > 2) script.overwrite(bytes);
  }

  SectionWriter writer(kind);
  std::map<std::string, const File*> distinct;
  for (const auto& [name, bytes] : sections) {
    if (distinct.emplace(name, &bytes).second) writer.declare(name, bytes.size());
  }
  Buffer<uint8_t> result(writer.file_bytes());
  writer.place(result.data());
  for (const auto& [name, bytes] : distinct) std::ranges::copy(*bytes, writer.section(name));
  writer.seal(test_context());
  if (goes_for_table) damage_table(result.span(), script);
  return result;
}

const Matrix& fuzzed_rows() {
  static const Matrix rows = normal_rows(kFuzzedRows, kFuzzedDimension, 1);
  return rows;
}

bool is_accepted(const std::function<void()>& action) {
  try {
    action();
    return true;
  } catch (const Error& error) {
    if (error.code() == ErrorCode::internal) throw;
    return false;
  }
}

// The metrics take turns, unless the spec refuses one.
Metric metric_of_specimen(size_t number) {
  for (const Metric metric : {kAllMetrics[number % 3], Metric::l2}) {
    if (is_accepted([&] { Model(kFuzzedSpecs[number], kFuzzedDimension, metric); })) return metric;
  }
  return Metric::cosine;
}

std::optional<SubspaceGeometry> geometry_for(std::string_view spec) {
  return spec.starts_with("Stable") ? std::optional(kFuzzedBases) : std::nullopt;
}

// Ids are text in every other one.
TestIndex build_specimen(size_t number) {
  IdList ids;
  ids.are_text = number % 2 == 1;
  AttributeCopy column = {"a", {}, {}, std::string("\x02\0\0\0ab", 6)};
  for (size_t row = 0; row < kFuzzedRows; ++row) {
    ids.push_back({row << 8 * (number % 3) * 2, std::to_string(row)});
    const auto tag = static_cast<Tag>(row % 6);
    column.tags.push_back(static_cast<uint8_t>(tag));
    column.values.push_back(has_text(tag) ? uint64_t{6} << 32 : row % 2);
  }
  return {kFuzzedSpecs[number],
          as_rows(fuzzed_rows().view()),
          {.metric = metric_of_specimen(number),
           .ids = ids.view(),
           .attributes = {column.view()},
           .subspaces = geometry_for(kFuzzedSpecs[number])}};
}

const TestIndex& specimen(size_t number) {
  static std::map<size_t, TestIndex> built;
  if (!built.contains(number)) built.emplace(number, build_specimen(number));
  return built.at(number);
}

// A merge takes longer than all the rest together, as it may link a graph.
enum class Use : uint8_t { read, merge };

void use_all_of(const Model& model, const SegmentSet& whole, Use use) {
  const Context& context = test_context();
  Rows queries = as_rows(fuzzed_rows().view().slice(0, 2));
  if (model.subspaces() != nullptr) queries.dimension = kFuzzedBases.dimension;
  SegmentSet filtered = whole;
  const Filter filter = {.kind = Filter::Kind::any,
                         .children = {{Filter::Kind::greater, {}, "a", {WideInteger{-1}}},
                                      {Filter::Kind::in, {}, "a", {std::string("ab"), true}},
                                      {Filter::Kind::contains, {}, "a", {std::string("ab")}},
                                      {Filter::Kind::less, {}, "id", {std::string("2")}}}};
  is_accepted([&] { apply_filter(filtered, filter, context); });
  if (use == Use::merge) {
    merge_live_rows(model, filtered, {0, model.partitioner().cell_count()}, context);
    return;
  }
  const SearchParams narrow = {
      {"nprobe", 2}, {"keep_share", 0.5}, {"ef_search", 3}, {"theta", 1}, {"max_visits", 9}};
  for (const SegmentSet* set : {&whole, &std::as_const(filtered)}) {
    is_accepted([&] { search(model, *set, {queries, 2, false, narrow}, context); });
    is_accepted([&] { search(model, *set, {queries, 40, false, {{"max_codes", 50}}}, context); });
  }
  is_accepted([&] { search(model, whole, {queries, 3, true}, context); });
  is_accepted([&] { search(model, whole, {.queries = queries, .every_cell = true}, context); });
  is_accepted([&] { search_within(model, filtered, {queries, 20, 30}, context); });
  is_accepted([&] { count_rows(filtered, {}); });
  is_accepted([&] {
    const RowCopies rows = copy_rows(rows_after(whole, {}, std::nullopt, 20, context), whole);
    find_rows(whole, {}, rows.ids.view(), context);
    hide_ids(filtered, rows.ids.view(), context);
  });
}

void use_segment(const Model& model, Bytes file, const SegmentShape& shape, Use use) {
  SegmentSet set;
  set.add(model.checked(Segment::copy(file, shape)), {});
  use_all_of(model, set, use);
}

void use_model(const TestIndex& index, Bytes file, Use use) {
  const Model model = Model::load(file, test_context());
  SegmentShape shape = model.segment_shape();
  shape.model_checksum = index.model.segment_shape().model_checksum;
  is_accepted([&] { use_segment(model, index.segment_files[0], shape, use); });
  is_accepted([&] {
    RunInput input;
    input.rows = as_rows(fuzzed_rows().view().slice(0, 5));
    input.partition_ends = model.split_cells(2);
    encode_run(model, input, test_context());
  });
}

void use_spec(std::string spec, Script& script) {
  constexpr std::string_view kLetters = "0123456789999,,x_()- \xff";
  const size_t dimension = script.next(script.next() % 2 + 1);
  while (script.has_more()) {
    const size_t action = script.next() % 4;
    const size_t place = script.next() % (spec.size() + 1);
    const size_t choice = script.next();
    if (action == 0) spec.erase(place, choice % 8);
    if (action == 1) spec.insert(place, kFuzzedSpecs[choice % std::size(kFuzzedSpecs)]);
    if (action > 1) spec.insert(place, 1, kLetters[choice % kLetters.size()]);
  }
  const auto make = [&](const std::string& text) {
    return geometry_for(spec) ? Model(text, {2, dimension, 1}) : Model(text, dimension, Metric::l2);
  };
  const Model model = make(spec);
  if (make(model.spec()).spec() != model.spec()) {
    fail(ErrorCode::internal, "the spelling of ", model.spec(), " is not canonical");
  }
}

}  // namespace

bool run_fuzz_script(Bytes bytes) {
  Script script(bytes);
  const size_t number = script.next() % std::size(kFuzzedSpecs);
  const size_t choice = script.next();
  const size_t target = choice % 8;
  const Use use = choice / 8 % 8 == 1 ? Use::merge : Use::read;
  const TestIndex& index = specimen(number);
  return is_accepted([&] {
    if (target == 0) return use_spec(kFuzzedSpecs[number], script);
    if (target < 4)
      return use_model(index, damaged(index.model_file, FileKind::model, script).span(), use);
    use_segment(index.model, damaged(index.segment_files[0], FileKind::segment, script).span(),
                index.model.segment_shape(), use);
  });
}

}  // namespace nearfield
