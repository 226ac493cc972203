#include "index/merge.h"

#include <cmath>
#include <utility>
#include <vector>

#include "base/radix_sort.h"
#include "codec/sorted_codec.h"
#include "math/distances.h"

namespace nearfield {
namespace {

Rows vector_of(const GatheredRows& rows, size_t node) {
  const auto [list, source, row] = rows.placements[node];
  return rows.sources[source].vectors.slice(row, row + 1);
}

PointSource vectors_of(const GatheredRows& rows, Metric metric) {
  return [&rows, metric](size_t node, float* out) {
    const Rows vector = vector_of(rows, node);
    widen(vector, out);
    if (metric != Metric::cosine) return;
    const float inverse = 1 / std::sqrt(dot(out, out, vector.dimension));
    for (size_t i = 0; i < vector.dimension; ++i) out[i] *= inverse;
  };
}

PointSource codes_of(const GatheredRows& rows, const Codec& codec) {
  return [&rows, &codec, code_bytes = codec.layout().code_bytes](size_t node, float* out) {
    const auto [list, source, row] = rows.placements[node];
    codec.decode(rows.sources[source].codes + size_t{row} * code_bytes, out);
  };
}

// A graph is made of what its walks will measure. Where the codes are as good as the vectors, those
// save decoding them.
Points points_of(const Model& model, const GatheredRows& rows, const Context& context) {
  const size_t count = rows.placements.size();
  const size_t dimension = model.space().dimension();
  const Metric metric = model.space().metric();
  const bool vectors_serve = model.transform() == nullptr &&
                             rows.sources[0].vectors.data != nullptr &&
                             model.codec().layout().code_bytes >= 2 * dimension;
  if (!model.searches_vectors() && !vectors_serve) {
    return Points::of_floats(count, model.coded_dimension(), metric, codes_of(rows, model.codec()),
                             context);
  }
  const ElementType type = vector_type_of(rows);
  if (metric != Metric::l2 || element_bytes(type) > 1) {
    return Points::of_floats(count, dimension, metric, vectors_of(rows, metric), context);
  }
  return Points::of_bytes(
      count, dimension, type,
      [&](size_t node, uint8_t* out) { copy_as(vector_of(rows, node), type, out); }, context);
}

// The rows as a search will measure them.
PointSource searched_rows(const Model& model, const GatheredRows& rows) {
  return model.searches_vectors() ? vectors_of(rows, model.space().metric())
                                  : codes_of(rows, model.codec());
}

size_t searched_dimension(const Model& model) {
  return model.searches_vectors() ? model.space().dimension() : model.coded_dimension();
}

void rearrange(GatheredRows& rows, std::span<const uint32_t> order) {
  std::vector<Placement> arranged;
  arranged.reserve(order.size());
  for (const uint32_t row : order) arranged.push_back(rows.placements[row]);
  rows.placements = std::move(arranged);
}

// These two also put the rows in the order that suits what they build.
std::vector<Attachment> build_graph(const Model& model, GatheredRows& rows,
                                    const Context& context) {
  Points points = points_of(model, rows, context);
  rearrange(rows, points.arrange(context));
  return model.graph()->build(
      {rows, points, model.codec(), searched_rows(model, rows), searched_dimension(model)},
      context);
}

std::vector<Attachment> build_tree(const Model& model, GatheredRows& rows, const Context& context) {
  BuiltTree built = model.tree()->build(
      {rows, searched_rows(model, rows), searched_dimension(model), model.space().metric()},
      context);
  if (!built.order.empty()) rearrange(rows, built.order);
  return std::move(built.sections);
}

void sort_lists(const SortedCodec& codec, GatheredRows& rows) {
  radix_sort(rows.placements, [&, code_bytes = codec.layout().code_bytes](const Placement& place) {
    const uint8_t* code = rows.sources[place.source].codes + size_t{place.row} * code_bytes;
    return uint64_t{place.list} << 32 | codec.sort_key(code);
  });
}

Buffer<uint8_t> write_segment(const Model& model, GatheredRows rows, const Context& context) {
  std::vector<Attachment> sections;
  if (model.graph() != nullptr) {
    sections = build_graph(model, rows, context);
  } else if (model.tree() != nullptr) {
    sections = build_tree(model, rows, context);
  } else if (const auto* sorted = dynamic_cast<const SortedCodec*>(&model.codec())) {
    sort_lists(*sorted, rows);
  }
  SegmentWriter writer(model.segment_shape(), rows.sources, rows.placements,
                       SegmentWriter::IdOrder::store);
  for (Attachment& section : sections) writer.attach(std::move(section));
  Buffer<uint8_t> file(writer.file_bytes());
  writer.write(file.data(), context);
  return file;
}

}  // namespace

Buffer<uint8_t> merge_segments(const Model& model, std::span<const Bytes> inputs,
                               const Context& context) {
  if (inputs.empty()) fail(ErrorCode::invalid_argument, "there is nothing to merge");
  const SegmentShape shape = model.segment_shape();
  std::vector<Member> members(inputs.size());
  for (size_t i = 0; i < inputs.size(); ++i) {
    members[i].segment = std::make_shared<const Segment>(inputs[i], nullptr, shape);
  }
  return write_segment(model, gather_live_rows(members, {0, shape.cell_count}, context), context);
}

std::optional<Buffer<uint8_t>> merge_live_rows(const Model& model, const SegmentSet& segments,
                                               CellRange cells, const Context& context) {
  GatheredRows rows = gather_live_rows(segments.members(), cells, context);
  if (rows.placements.empty()) return std::nullopt;
  for (Columns& source : rows.sources) source.input_rows = nullptr;
  return write_segment(model, std::move(rows), context);
}

}  // namespace nearfield
