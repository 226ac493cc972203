#include "segment/segment.h"

#include <algorithm>
#include <functional>

#include "base/mapped_file.h"
#include "base/serial.h"

namespace nearfield {

Segment::Segment(Bytes bytes, std::shared_ptr<const void> owner, const SegmentShape& shape)
    : owner_(std::move(owner)),
      file_(bytes, FileKind::segment),
      vectors_are_hot_(shape.needs_vectors) {
  ByteReader meta(file_.verified_section("meta"));
  if (meta.get<uint32_t>() != shape.model_checksum) {
    fail(ErrorCode::data_loss, "it was built with another model");
  }
  const size_t rows = meta.get<uint32_t>();
  const auto element_type = meta.get<uint8_t>();
  ByteReader::expect(rows > 0 && element_type < kElementTypes);
  read_lists(rows, shape.cell_count);

  const size_t padded_rows = shape.layout.padded_rows(rows);
  columns_.layout = shape.layout;
  if (shape.layout.code_bytes > 0) {
    columns_.codes = file_.array<uint8_t>("codes", padded_rows * shape.layout.code_bytes).data();
  }
  if (shape.has_terms) columns_.terms = file_.array<float>("terms", padded_rows).data();
  const auto rows_of = [&](const char* name, size_t dimension, ElementType type) {
    return Rows{file_.array<uint8_t>(name, rows * dimension * element_bytes(type)).data(), rows,
                dimension, type};
  };
  if (shape.refine_bytes > 0) {
    columns_.refine_codes = rows_of("refine_codes", shape.refine_bytes, ElementType::uint8);
  }
  if (shape.needs_vectors || file_.has("vectors")) {
    columns_.vectors = rows_of("vectors", shape.dimension, static_cast<ElementType>(element_type));
  }

  columns_.ids.numbers = file_.array<uint64_t>("ids", rows);
  columns_.ids.are_text = file_.has("id_text");
  if (columns_.ids.are_text) columns_.ids.text = as_text(file_.section("id_text"));
  if (file_.has("id_order")) id_order_ = file_.array<uint32_t>("id_order", rows);
  if (file_.has("input_rows"))
    columns_.input_rows = file_.array<uint64_t>("input_rows", rows).data();
  columns_.attributes = read_attributes(file_, rows);
}

void Segment::read_lists(size_t rows, size_t cell_count) {
  const size_t lists = file_.verified_section("cells").size() / sizeof(uint32_t);
  file_.verified_section("list_ends");
  cells_ = file_.array<uint32_t>("cells", lists);
  list_ends_ = file_.array<uint32_t>("list_ends", lists);
  const auto rises = [](std::span<const uint32_t> values) {
    return std::ranges::adjacent_find(values, std::greater_equal()) == values.end();
  };
  ByteReader::expect(lists > 0 && rises(cells_) && cells_.back() < cell_count &&
                     rises(list_ends_) && list_ends_.back() == rows);
}

std::shared_ptr<const Segment> Segment::copy(Bytes bytes, const SegmentShape& shape) {
  const auto owned = std::make_shared<Buffer<uint8_t>>(bytes.size());
  std::ranges::copy(bytes, owned->data());
  return std::make_shared<const Segment>(owned->span(), owned, shape);
}

std::shared_ptr<const Segment> Segment::map(const std::string& path, const SegmentShape& shape) {
  const auto mapped = std::make_shared<MappedFile>(path);
  // Without this, the first touch of the header reads megabytes ahead.
  advise(mapped->bytes(), Access::scattered);
  auto segment = std::make_shared<const Segment>(mapped->bytes(), mapped, shape);
  for (const char* name : {"codes", "terms"}) {
    if (segment->file_.has(name)) advise(segment->file_.section(name), Access::hot);
  }
  return segment;
}

RowRange Segment::list_of(uint32_t cell) const {
  if (cell < cells_.front() || cell > cells_.back()) return {};
  // The cell is `distance` places in, less the cells before it that are missing. Few usually are.
  const size_t distance = cell - cells_.front();
  const size_t missing = size_t{cells_.back()} - cells_.front() + 1 - cells_.size();
  const uint32_t* found = std::lower_bound(&cells_[distance - std::min(distance, missing)],
                                           &cells_[std::min(distance, cells_.size() - 1)], cell);
  if (*found != cell) return {};
  return list(found - cells_.data());
}

uint32_t Segment::cell_of(size_t row) const {
  return cells_[std::ranges::upper_bound(list_ends_, row) - list_ends_.begin()];
}

void Segment::fail_id_order() {
  fail(ErrorCode::data_loss, "a segment's index of ids is damaged; run verify");
}

size_t Segment::hot_bytes() const {
  size_t total = vectors_are_hot_ ? file_.section("vectors").size() : 0;
  for (const char* name : {"cells", "list_ends", "codes", "terms", "refine_codes"}) {
    if (file_.has(name)) total += file_.section(name).size();
  }
  return total;
}

}  // namespace nearfield
