#include "index/encode.h"

#include <algorithm>
#include <bit>
#include <limits>
#include <numeric>
#include <utility>

#include "base/radix_sort.h"
#include "index/encoded_rows.h"
#include "segment/segment_writer.h"

namespace nearfield {
namespace {

// Pixels and SIFT descriptors often come as floats. As bytes they are the same numbers, a quarter
// of the size and faster to compare. Empty if the rows are anything else; they must be finite.
Buffer<uint8_t> as_bytes_if_exact(const Rows& rows) {
  if (rows.type != ElementType::float32) return {};
  Buffer<uint8_t> bytes(rows.count * rows.dimension);
  for (size_t row = 0; row < rows.count; ++row) {
    const auto* from = reinterpret_cast<const float*>(rows.row(row));
    uint8_t* to = &bytes[row * rows.dimension];
    uint32_t changed = 0;
    for (size_t i = 0, end = rows.dimension; i < end; ++i) {
      // Adding 2^23 leaves a small whole number in the low bits.
      const uint32_t low_byte = std::bit_cast<uint32_t>(from[i] + 0x1p23F) & 0xff;
      to[i] = static_cast<uint8_t>(low_byte);
      changed |=
          static_cast<uint32_t>(static_cast<float>(static_cast<int32_t>(low_byte)) != from[i]);
    }
    if (changed != 0) return {};
  }
  return bytes;
}

std::vector<Placement> order_by_list(std::span<const uint32_t> lists) {
  std::vector<Placement> placements(lists.size());
  for (uint32_t row = 0; row < lists.size(); ++row) placements[row] = {lists[row], 0, row};
  radix_sort(placements, [](const Placement& placement) { return placement.list; });
  return placements;
}

void check_input(const Model& model, const RunInput& input) {
  const size_t cells = model.partitioner().cell_count();
  const bool fits = input.rows.dimension == model.space().dimension() &&
                    input.rows.count <= std::numeric_limits<uint32_t>::max() &&
                    (!input.ids || input.ids->size() == input.rows.count) &&
                    std::ranges::is_sorted(input.partition_ends) && !input.partition_ends.empty() &&
                    input.partition_ends.back() == cells;
  if (!fits) fail(ErrorCode::invalid_argument, "the rows, ids or partitions do not fit the model");
  check_attributes(input.attributes, input.rows.count);
}

}  // namespace

Run encode_run(const Model& model, const RunInput& input, const Context& context) {
  check_input(model, input);
  const SegmentShape shape = model.segment_shape();
  const size_t rows = input.rows.count;
  const EncodedRows encoded(model, input.rows, context);

  Columns columns = encoded.columns();
  Buffer<uint8_t> narrowed;
  if (input.keep_vectors || shape.needs_vectors) {
    narrowed = as_bytes_if_exact(input.rows);
    columns.vectors = narrowed.size() > 0
                          ? Rows{narrowed.data(), rows, shape.dimension, ElementType::uint8}
                          : input.rows;
  }
  std::vector<uint64_t> numbers(rows);
  std::iota(numbers.begin(), numbers.end(), input.ids ? input.first_input_row : input.first_id);
  columns.ids = input.ids.value_or(Ids{false, numbers, {}});
  if (input.ids) columns.input_rows = numbers.data();
  columns.attributes = input.attributes;

  const std::vector<Placement> placements = order_by_list(encoded.lists());
  const size_t partitions = input.partition_ends.size();
  const auto end_of = [&](size_t partition) -> size_t {
    if (shape.cell_count == 1) return (partition + 1) * rows / partitions;
    return std::ranges::lower_bound(placements, input.partition_ends[partition] * shape.groups, {},
                                    &Placement::list) -
           placements.begin();
  };

  Run run;
  std::vector<std::pair<size_t, SegmentWriter>> pieces;
  size_t total_bytes = 0;
  for (size_t partition = 0, begin = 0; partition < partitions; begin = end_of(partition++)) {
    const auto share = std::span(placements).subspan(begin, end_of(partition) - begin);
    if (!share.empty()) {
      pieces.emplace_back(total_bytes,
                          SegmentWriter(shape, {&columns, 1}, share, SegmentWriter::IdOrder::omit));
      total_bytes += pieces.back().second.file_bytes();
    }
    run.piece_ends.push_back(total_bytes);
  }
  run.bytes = Buffer<uint8_t>(total_bytes);
  context.for_each(pieces.size(),
                   [&](size_t i) { pieces[i].second.write(&run.bytes[pieces[i].first], context); });
  return run;
}

}  // namespace nearfield
