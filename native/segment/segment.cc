#include "segment/segment.h"

#include <algorithm>

#include "base/mapped_file.h"
#include "base/serial.h"

namespace nearfield {
namespace {

constexpr const char* kHotSections[] = {
    "codes",       "terms",       "term_codes",     "lambdas",
    kLinksSection, "bridge_ends", "bridge_rows",    "bin_rows",
    "snn_places",  "pools",       "mrpt_entries",   "mrpt_thresholds",
    "mrpt_leaves", "ktree_boxes", "ktree_splits",   "ktree_coordinates",
    "ktree_terms", "ktree_moved", "ktree_summaries"};

bool leaves_vectors_on_disk(const SectionFile& file) {
  return file.has(kBlocksSection) || file.has("ktree_boxes");
}

}  // namespace

Segment::Segment(Bytes bytes, std::shared_ptr<const void> owner, const SegmentShape& shape)
    : owner_(std::move(owner)),
      file_(bytes, FileKind::segment),
      vectors_are_hot_(shape.needs_vectors && !leaves_vectors_on_disk(file_)) {
  ByteReader meta(file_.verified_section("meta"));
  if (meta.get<uint32_t>() != shape.model_checksum) {
    fail(ErrorCode::data_loss, "it was built with another model");
  }
  const size_t rows = meta.get<uint32_t>();
  const auto element_type = meta.get<uint8_t>();
  ByteReader::expect(rows > 0 && element_type < kElementTypes);
  lists_ = ListTable(file_, rows, shape.cell_count, shape.groups);

  const size_t padded_rows = shape.layout.padded_rows(rows);
  columns_.layout = shape.layout;
  if (shape.layout.code_bytes > 0) {
    columns_.codes = file_.array<uint8_t>("codes", padded_rows * shape.layout.code_bytes).data();
  }
  if (shape.terms == TermKind::floats) {
    columns_.terms = file_.array<float>("terms", padded_rows).data();
  } else if (shape.terms == TermKind::bytes) {
    columns_.term_codes = file_.array<uint8_t>("term_codes", padded_rows).data();
  }
  if (shape.has_lambdas) columns_.lambdas = file_.array<uint8_t>("lambdas", padded_rows).data();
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

  columns_.ids.are_text = file_.has("id_text");
  if (columns_.ids.are_text || file_.has("ids")) {
    columns_.ids.numbers = file_.array<uint64_t>("ids", rows);
  } else {
    columns_.ids.short_numbers = file_.array<uint32_t>("short_ids", rows);
  }
  if (columns_.ids.are_text) columns_.ids.text = as_text(file_.section("id_text"));
  if (file_.has("id_order")) id_order_ = file_.array<uint32_t>("id_order", rows);
  if (file_.has("input_rows"))
    columns_.input_rows = file_.array<uint64_t>("input_rows", rows).data();
  columns_.attributes = read_attributes(file_, rows);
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
  auto segment = std::make_shared<Segment>(mapped->bytes(), mapped, shape);
  const SectionFile& file = segment->file_;
  if (leaves_vectors_on_disk(file)) {
    mapped->expect_scattered_reads();
    segment->mapped_ = mapped.get();
  } else {
    mapped->stop_reading();
  }
  if (file.has(kBlocksSection)) return segment;
  for (const char* name : kHotSections) {
    if (file.has(name)) advise(file.section(name), Access::hot);
  }
  if ((segment->has_graph() || file.has("mrpt_leaves")) && shape.layout.code_bytes == 0) {
    advise(file.section("vectors"), Access::hot);
  }
  return segment;
}

const uint8_t* Segment::read_block(Bytes block, uint8_t* scratch) const {
  if (mapped_ == nullptr) return block.data();
  mapped_->read(block, scratch);
  return scratch;
}

Id Segment::read_id(size_t row) const {
  const Ids& ids = columns_.ids;
  if (ids.are_text) return ids[row];
  const Bytes stored = ids.numbers.empty()
                           ? Bytes(byte_pointer(&ids.short_numbers[row]), sizeof(uint32_t))
                           : Bytes(byte_pointer(&ids.numbers[row]), sizeof(uint64_t));
  Id id;
  mapped_->read(stored, reinterpret_cast<uint8_t*>(&id.number));
  return id;
}

void Segment::fail_id_order() {
  fail(ErrorCode::data_loss, "a segment's index of ids is damaged; run verify");
}

size_t Segment::hot_bytes() const {
  size_t total = lists_.bytes();
  if (file_.has(kBlocksSection)) return total;
  const auto size_of = [this](const char* name) {
    return file_.has(name) ? file_.section(name).size() : 0;
  };
  for (const char* name : kHotSections) total += size_of(name);
  return total + size_of("refine_codes") + (vectors_are_hot_ ? size_of("vectors") : 0);
}

}  // namespace nearfield
