#include "index/merge.h"

#include <utility>
#include <vector>

namespace nearfield {
namespace {

// Also puts the rows in the order that suits the graph.
std::vector<Attachment> build_graph(const Model& model, GatheredRows& rows,
                                    const Context& context) {
  Points points = model.searches_vectors()
                      ? Points::of_vectors(rows, model.space().metric(), context)
                      : Points::of_codes(rows, model.codec(), model.coded_dimension(), context);
  std::vector<Placement> arranged;
  arranged.reserve(rows.placements.size());
  for (const uint32_t row : points.arrange(context)) arranged.push_back(rows.placements[row]);
  rows.placements = std::move(arranged);
  return model.graph()->build({rows, points, model.codec()}, context);
}

Buffer<uint8_t> write_segment(const Model& model, GatheredRows rows, const Context& context) {
  std::vector<Attachment> graph;
  if (model.graph() != nullptr) graph = build_graph(model, rows, context);
  SegmentWriter writer(model.segment_shape(), rows.sources, rows.placements,
                       SegmentWriter::IdOrder::store);
  for (Attachment& section : graph) writer.attach(std::move(section));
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
