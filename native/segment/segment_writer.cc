#include "segment/segment_writer.h"

#include <algorithm>
#include <limits>
#include <numeric>
#include <utility>

#include "base/radix_sort.h"
#include "base/serial.h"
#include "math/distances.h"

namespace nearfield {
namespace {

constexpr size_t kMetaBytes = 9;

bool ends_list(std::span<const Placement> placements, size_t row) {
  return row + 1 == placements.size() || placements[row + 1].list != placements[row].list;
}

}  // namespace

SegmentWriter::SegmentWriter(const SegmentShape& shape, std::span<const Columns> sources,
                             std::span<const Placement> placements, IdOrder id_order)
    : shape_(shape),
      sources_(sources),
      placements_(placements),
      element_type_(
          common_type(sources, [](const Columns& source) { return source.vectors.type; })),
      writer_(FileKind::segment) {
  const size_t rows = placements.size();
  if (rows > std::numeric_limits<int32_t>::max()) {
    fail(ErrorCode::invalid_argument, "a segment cannot hold ", rows, " rows");
  }
  const Columns& model = sources[0];
  size_t lists = 0;
  size_t text_bytes = 0;
  uint64_t id_bits = 0;
  for (size_t row = 0; row < rows; ++row) {
    lists += ends_list(placements, row) ? 1 : 0;
    const Id id = id_at(row);
    text_bytes += id.text.size();
    id_bits |= id.number;
  }
  const bool ids_are_short = !model.ids.are_text && id_bits >> 32 == 0;

  const size_t padded_rows = shape.layout.padded_rows(rows);
  const auto declare_if = [this](bool present, const char* name, size_t bytes) {
    if (present) writer_.declare(name, bytes);
  };
  writer_.declare("meta", kMetaBytes);
  writer_.declare("lists", 4 * lists);
  writer_.declare("list_ends", 4 * lists);
  declare_if(shape.layout.code_bytes > 0, "codes", padded_rows * shape.layout.code_bytes);
  declare_if(shape.terms == TermKind::floats, "terms", 4 * padded_rows);
  declare_if(shape.terms == TermKind::bytes, "term_codes", padded_rows);
  declare_if(shape.has_lambdas, "lambdas", padded_rows);
  declare_if(shape.refine_bytes > 0, "refine_codes", rows * shape.refine_bytes);
  declare_if(model.vectors.data != nullptr, "vectors",
             rows * shape.dimension * element_bytes(element_type_));
  declare_if(!ids_are_short, "ids", 8 * rows);
  declare_if(ids_are_short, "short_ids", 4 * rows);
  declare_if(model.ids.are_text, "id_text", text_bytes);
  declare_if(id_order == IdOrder::store, "id_order", 4 * rows);
  const auto has_input_rows = [](const Columns& source) { return source.input_rows != nullptr; };
  declare_if(std::ranges::any_of(sources, has_input_rows), "input_rows", 8 * rows);
  declare_attributes();
}

void SegmentWriter::declare_attributes() {
  std::vector<const AttributeColumns*> columns;
  columns.reserve(sources_.size());
  for (const Columns& source : sources_) columns.push_back(&source.attributes);
  attributes_ = GatheredColumn::plan(columns, placements_, [](std::string_view) { return true; });
  if (attributes_.empty()) return;
  for (const GatheredColumn& column : attributes_) attribute_names_.put_text(column.name());
  writer_.declare(kAttributeNamesSection, attribute_names_.bytes().size());
  for (size_t column = 0; column < attributes_.size(); ++column) {
    const AttributeSections sections(column);
    writer_.declare(sections.tags, placements_.size());
    writer_.declare(sections.values, 8 * placements_.size());
    writer_.declare(sections.text, attributes_[column].text_bytes());
  }
}

void SegmentWriter::attach(Attachment attachment) {
  if (attachment.starts_page) {
    writer_.declare_on_page(attachment.name, attachment.bytes);
  } else {
    writer_.declare(attachment.name, attachment.bytes);
  }
  attachments_.push_back(std::move(attachment));
}

void SegmentWriter::write(uint8_t* file, const Context& context) {
  writer_.place(file);
  ByteWriter meta;
  meta.put(shape_.model_checksum);
  meta.put(static_cast<uint32_t>(placements_.size()));
  meta.put(static_cast<uint8_t>(element_type_));
  std::ranges::copy(meta.bytes(), writer_.section("meta"));
  write_lists();

  // Task 0, the sort, is the longest. A slice is whole blocks, so no two threads share one.
  constexpr size_t kSliceRows = 8192;
  const size_t rows = placements_.size();
  context.for_each(1 + ceil_div(rows, kSliceRows), [&](size_t task) {
    if (task == 0) {
      write_ids();
      write_id_order();
      return;
    }
    const size_t begin = (task - 1) * kSliceRows;
    write_codes(begin, std::min(rows, begin + kSliceRows));
    write_terms(begin, std::min(rows, begin + kSliceRows));
    write_vectors(begin, std::min(rows, begin + kSliceRows));
  });
  std::ranges::copy(attribute_names_.bytes(), writer_.section(kAttributeNamesSection));
  context.for_each(attributes_.size(), [this](size_t column) { write_attribute(column); });
  for (const Attachment& each : attachments_) each.write(writer_.section(each.name));
  writer_.seal(context);
}

void SegmentWriter::write_attribute(size_t column) const {
  const AttributeSections sections(column);
  attributes_[column].write(writer_.section(sections.tags),
                            writer_.section<uint64_t>(sections.values),
                            writer_.section<char>(sections.text));
}

void SegmentWriter::write_lists() const {
  auto* lists = writer_.section<uint32_t>("lists");
  auto* list_ends = writer_.section<uint32_t>("list_ends");
  for (size_t row = 0; row < placements_.size(); ++row) {
    if (!ends_list(placements_, row)) continue;
    *lists++ = placements_[row].list;
    *list_ends++ = static_cast<uint32_t>(row + 1);
  }
}

void SegmentWriter::write_codes(size_t begin, size_t end) const {
  uint8_t* codes = writer_.section("codes");
  uint8_t* refine_codes = writer_.section("refine_codes");
  std::vector<uint8_t> code(shape_.layout.code_bytes);
  for (size_t row = begin; row < end; ++row) {
    const Columns& source = sources_[placements_[row].source];
    const size_t from = placements_[row].row;
    if (codes != nullptr) {
      source.layout.read(source.codes, from, code.data());
      shape_.layout.write(code.data(), row, codes);
    }
    if (refine_codes != nullptr) {
      std::copy_n(source.refine_codes.row(from), shape_.refine_bytes,
                  refine_codes + row * shape_.refine_bytes);
    }
  }
  std::ranges::fill(code, 0);
  for (size_t row = end; row < shape_.layout.padded_rows(end); ++row) {
    if (codes != nullptr) shape_.layout.write(code.data(), row, codes);
  }
}

void SegmentWriter::write_terms(size_t begin, size_t end) const {
  const auto gather = [&](auto* to, auto column) {
    if (to == nullptr) return;
    for (size_t row = begin; row < end; ++row) {
      to[row] = (sources_[placements_[row].source].*column)[placements_[row].row];
    }
    std::fill(to + end, to + shape_.layout.padded_rows(end), 0);
  };
  gather(writer_.section<float>("terms"), &Columns::terms);
  gather(writer_.section("term_codes"), &Columns::term_codes);
  gather(writer_.section("lambdas"), &Columns::lambdas);
}

void SegmentWriter::write_vectors(size_t begin, size_t end) const {
  uint8_t* vectors = writer_.section("vectors");
  if (vectors == nullptr) return;
  constexpr size_t kRowsAhead = 8;
  const size_t row_bytes = shape_.dimension * element_bytes(element_type_);
  const auto source_of = [this](size_t row) {
    const Placement& placement = placements_[row];
    return sources_[placement.source].vectors.slice(placement.row, placement.row + 1);
  };
  for (size_t row = begin; row < end; ++row) {
    if (row + kRowsAhead < end) prefetch(source_of(row + kRowsAhead).data, 2 * kCacheLineBytes);
    copy_as(source_of(row), element_type_, vectors + row * row_bytes);
  }
}

void SegmentWriter::write_ids() const {
  auto* numbers = writer_.section<uint64_t>("ids");
  auto* short_numbers = writer_.section<uint32_t>("short_ids");
  auto* text = writer_.section<char>("id_text");
  auto* input_rows = writer_.section<uint64_t>("input_rows");
  size_t text_end = 0;
  for (size_t row = 0; row < placements_.size(); ++row) {
    const Id id = id_at(row);
    if (text != nullptr) text_end += id.text.copy(text + text_end, id.text.size());
    if (numbers != nullptr) numbers[row] = text != nullptr ? text_end : id.number;
    if (short_numbers != nullptr) short_numbers[row] = static_cast<uint32_t>(id.number);
    if (input_rows != nullptr) {
      // Rows that were given their ids have no place stored, since no other row can have the same.
      const uint64_t* places = sources_[placements_[row].source].input_rows;
      input_rows[row] = places != nullptr ? places[placements_[row].row] : 0;
    }
  }
}

void SegmentWriter::write_id_order() const {
  auto* order = writer_.section<uint32_t>("id_order");
  if (order == nullptr) return;
  const size_t rows = placements_.size();
  if (sources_[0].ids.are_text) {
    std::iota(order, order + rows, 0);
    std::stable_sort(order, order + rows,
                     [this](uint32_t a, uint32_t b) { return id_at(a) < id_at(b); });
    return;
  }
  if (const auto* numbers = writer_.section<uint32_t>("short_ids")) {
    std::vector<std::pair<uint32_t, uint32_t>> keyed(rows);
    for (uint32_t row = 0; row < rows; ++row) keyed[row] = {numbers[row], row};
    radix_sort(keyed, [](const auto& entry) { return entry.first; });
    for (size_t rank = 0; rank < rows; ++rank) order[rank] = keyed[rank].second;
    return;
  }
  // Sorting the numbers themselves saves two cache misses a comparison.
  const auto* numbers = writer_.section<uint64_t>("ids");
  std::vector<std::pair<uint64_t, uint32_t>> keyed(rows);
  for (uint32_t row = 0; row < rows; ++row) keyed[row] = {numbers[row], row};
  std::ranges::sort(keyed);
  for (size_t rank = 0; rank < rows; ++rank) order[rank] = keyed[rank].second;
}

}  // namespace nearfield
