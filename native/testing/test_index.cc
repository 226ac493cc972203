#include "testing/test_index.h"

#include <algorithm>

#include "base/radix_sort.h"
#include "index/encode.h"
#include "index/merge.h"
#include "index/tour_planner.h"
#include "testing/support.h"

namespace nearfield {
namespace {

File to_file(const Buffer<uint8_t>& bytes) { return {bytes.span().begin(), bytes.span().end()}; }

const Context& context_of(const BuildOptions& options) {
  return options.context != nullptr ? *options.context : test_context(options.threads);
}

Buffer<uint8_t> train_for_test(std::string_view spec, const Rows& sample,
                               const BuildOptions& options) {
  const Context& context = context_of(options);
  if (options.subspaces) return Model::train(spec, *options.subspaces, sample, 1, context);
  return Model::train(spec, options.metric, sample, {.queries = options.training_queries}, 1,
                      context);
}

}  // namespace

TestIndex::TestIndex(std::string_view spec, const Rows& rows, const BuildOptions& options)
    : model_file(to_file(train_for_test(spec, options.sample.value_or(rows), options))),
      model(Model::load(model_file, test_context())),
      segment_files(encode(rows, options)),
      segments(open(segment_files)) {}

std::vector<File> TestIndex::encode(const Rows& rows, const BuildOptions& options) const {
  const Context& context = context_of(options);
  // Two runs, so that there is something to merge. Text ids cannot be sliced in place.
  const size_t middle = options.ids ? 0 : rows.count / 3;
  RunInput input;
  input.partition_ends = model.split_cells(options.partitions);
  input.rows = rows.slice(0, middle);
  const Run first = encode_run(model, input, context);
  input.rows = rows.slice(middle, rows.count);
  input.ids = options.ids;
  input.attributes = options.attributes;
  input.first_id = middle;
  const Run second = encode_run(model, input, context);

  std::vector<File> files;
  for (size_t partition = 0; partition < options.partitions; ++partition) {
    std::vector<Bytes> pieces;
    for (const Run* run : {&first, &second}) {
      const size_t begin = partition > 0 ? run->piece_ends[partition - 1] : 0;
      const size_t size = run->piece_ends[partition] - begin;
      if (size > 0) pieces.push_back(run->bytes.span().subspan(begin, size));
    }
    if (pieces.empty()) continue;
    files.push_back(to_file(merge_segments(model, pieces, context)));
  }
  return files;
}

SegmentSet TestIndex::open(const std::vector<File>& files) const {
  SegmentSet set;
  for (const File& file : files) {
    set.add(model.checked(Segment::copy(file, model.segment_shape())), {});
  }
  return set;
}

Hits TestIndex::search(const SearchRequest& request) const {
  return nearfield::search(model, segments, request, test_context());
}

std::vector<float> anchor_of_row(const Model& model, const Segment& segment, size_t row) {
  const uint8_t* lambdas = segment.columns().lambdas;
  std::vector<float> scratch(model.coded_dimension());
  const float* anchor = model.partitioner().anchor(
      segment.lists().number_of_row(row), lambdas != nullptr ? lambdas[row] : 0, scratch.data());
  return {anchor, anchor + scratch.size()};
}

std::vector<float> decoded_row(const Model& model, const Segment& segment, size_t row) {
  std::vector<uint8_t> code(segment.columns().layout.code_bytes);
  segment.columns().layout.read(segment.columns().codes, row, code.data());
  std::vector<float> decoded(model.coded_dimension());
  model.codec().decode(code.data(), decoded.data());
  if (!model.codec().codes_offsets()) return decoded;
  std::ranges::transform(decoded, anchor_of_row(model, segment, row), decoded.begin(), std::plus());
  return decoded;
}

std::vector<uint64_t> scanned_ids(const TestIndex& index, const SearchRequest& request,
                                  size_t query) {
  const Model& model = index.model;
  const Matrix coded = model.transform_queries(
      model.space().prepare(request.queries.slice(query, query + 1), 0).centred.view());
  const std::vector<const Member*> members = index.segments.chosen({});
  std::vector<uint64_t> ids;
  TourPlanner(model.partitioner(), members, request)
      .plan(query, coded.row(0), [&](const Itinerary& itinerary) {
        for (const auto& [member, lists] : itinerary.legs) {
          for (const ShortList& list : lists) {
            for (uint32_t row = list.begin; row < list.end; ++row) {
              if (!member->hides(row)) ids.push_back(RowRef{member, row}.id().number);
            }
          }
        }
      });
  radix_sort(ids, [](uint64_t id) { return id; });
  return ids;
}

std::vector<std::string> codec_names() {
  std::vector<std::string> names;
  for (const PartEntry& entry : part_table()) {
    // These are RVQ's codec with trainers that take many times as long, and have their own tests.
    if (entry.pattern == "AQ#" || entry.pattern == "FastAQ#" || entry.pattern == "PyramidAQ#")
      continue;
    // Its fits would take most of a run with the slower kernels or the sanitizers.
    if (entry.pattern == "NVQ#" && !is_thorough()) continue;
    if (std::holds_alternative<Factory<Codec>>(entry.make) && !entry.example.empty()) {
      names.emplace_back(entry.example);
    }
  }
  return names;
}

}  // namespace nearfield
