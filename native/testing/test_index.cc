#include "testing/test_index.h"

#include "index/encode.h"
#include "segment/merge.h"
#include "testing/support.h"

namespace nearfield {
namespace {

File to_file(const Buffer<uint8_t>& bytes) { return {bytes.span().begin(), bytes.span().end()}; }

}  // namespace

TestIndex::TestIndex(std::string_view spec, const Rows& rows, const BuildOptions& options)
    : model_file(to_file(Model::train(spec, options.metric, options.sample.value_or(rows), 1,
                                      test_context(options.threads)))),
      model(Model::load(model_file, test_context())),
      segment_files(encode(rows, options)),
      segments(open(segment_files)) {}

std::vector<File> TestIndex::encode(const Rows& rows, const BuildOptions& options) const {
  const Context& context = test_context(options.threads);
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
    files.push_back(to_file(merge_segments(pieces, model.segment_shape(), context)));
  }
  return files;
}

SegmentSet TestIndex::open(const std::vector<File>& files) const {
  SegmentSet set;
  for (const File& file : files) set.add(Segment::copy(file, model.segment_shape()), {});
  return set;
}

Hits TestIndex::search(const SearchRequest& request) const {
  return nearfield::search(model, segments, request, test_context());
}

std::vector<std::string> codec_names() {
  std::vector<std::string> names;
  for (const PartEntry& entry : part_table()) {
    if (std::holds_alternative<Factory<Codec>>(entry.make) && !entry.example.empty()) {
      names.emplace_back(entry.example);
    }
  }
  return names;
}

}  // namespace nearfield
