// A model's file is plain, with a section for each part, or it wraps a plain one whole and replaces
// its refiner. Segments name the plain file, so they serve under every wrapper of it.
#include <algorithm>
#include <utility>

#include "index/model.h"
#include "subspace/subspace_index.h"

namespace nearfield {
namespace {

constexpr const char* kWrappedSection = "wrapped";
constexpr const char* kGeometrySection = "geometry";

using NamedBytes = std::vector<std::pair<const char*, Bytes>>;

Buffer<uint8_t> write_model_file(const NamedBytes& sections, const Context& context) {
  SectionWriter writer(FileKind::model);
  for (const auto& [name, contents] : sections) writer.declare(name, contents.size());
  Buffer<uint8_t> file(writer.file_bytes());
  writer.place(file.data());
  for (const auto& [name, contents] : sections) std::ranges::copy(contents, writer.section(name));
  writer.seal(context);
  return file;
}

Bytes plain_file_of(Bytes file) {
  const SectionFile sections(file, FileKind::model);
  return sections.has(kWrappedSection) ? sections.section(kWrappedSection) : file;
}

std::string_view spec_in(const SectionFile& sections) {
  return ByteReader(sections.section("meta")).get_text();
}

SubspaceGeometry geometry_in(const SectionFile& sections, size_t row_length) {
  ByteReader reader(sections.section(kGeometrySection));
  const size_t rank = reader.get<uint32_t>();
  ByteReader::expect(rank > 0 && row_length % rank == 0);
  return {rank, row_length / rank, reader.get<double>()};
}

void load_part(Part& part, Bytes bytes) {
  ByteReader reader(bytes);
  part.load(reader);
  ByteReader::expect(reader.remaining() == 0);
}

}  // namespace

Buffer<uint8_t> Model::save(const Context& context) const {
  std::vector<std::pair<const char*, ByteWriter>> writers = {{"meta", {}}};
  ByteWriter& meta = writers[0].second;
  meta.put_text(spec());
  meta.put(static_cast<uint32_t>(space_.dimension()));
  meta.put(static_cast<uint8_t>(space_.metric()));
  meta.put(coded_energy_);
  space_.save(meta);
  if (subspaces_) {
    ByteWriter& geometry = writers.emplace_back(kGeometrySection, ByteWriter()).second;
    geometry.put(static_cast<uint32_t>(subspaces_->geometry().rank));
    geometry.put(subspaces_->geometry().p);
  }
  if (term_levels_) term_levels_->save(writers.emplace_back("term_levels", ByteWriter()).second);
  for (const NamedPart& named : named_parts()) {
    named.part->save(writers.emplace_back(named.section, ByteWriter()).second);
  }
  NamedBytes sections;
  for (const auto& [name, writer] : writers) sections.emplace_back(name, writer.bytes());
  return write_model_file(sections, context);
}

Model Model::load_all_but_refiner(const SectionFile& plain, std::string_view spec,
                                  const Context& context) {
  plain.verify(context);
  ByteReader meta(plain.section("meta"));
  const std::string_view own_spec = meta.get_text();
  const auto dimension = meta.get<uint32_t>();
  const auto metric = meta.get<uint8_t>();
  ByteReader::expect(metric < kMetrics);

  Model model = plain.has(kGeometrySection) ? Model(spec, geometry_in(plain, dimension))
                                            : Model(spec, dimension, static_cast<Metric>(metric));
  if (spec != own_spec &&
      model.coding_spec() != Model(own_spec, dimension, model.space_.metric()).coding_spec()) {
    fail(ErrorCode::failed_precondition, "index \"", spec, "\" cannot read the codes of \"",
         own_spec, "\"");
  }
  model.checksum_ = plain.checksum();
  model.coded_energy_ = meta.get<float>();
  model.space_.load(meta);
  if (!plain.has("term_levels")) model.term_levels_.reset();
  if (model.term_levels_) {
    ByteReader levels(plain.section("term_levels"));
    model.term_levels_->load(levels);
  }
  for (const NamedPart& named : model.named_parts()) {
    if (named.part != model.refiner()) load_part(*named.part, plain.section(named.section));
  }
  return model;
}

Model Model::load(Bytes file, const Context& context) {
  const SectionFile outer(file, FileKind::model);
  if (outer.has(kWrappedSection)) outer.verify(context);
  Model model =
      load_all_but_refiner({plain_file_of(file), FileKind::model}, spec_in(outer), context);
  if (model.parts_.refiner) load_part(*model.parts_.refiner, outer.section("refiner"));
  return model;
}

Buffer<uint8_t> Model::with_refiner(Bytes file, std::string_view spec, const Rows& sample,
                                    uint64_t seed, const Context& context) {
  const Bytes plain_file = plain_file_of(file);
  const SectionFile plain(plain_file, FileKind::model);
  Model model = load_all_but_refiner(plain, spec, context);
  if (model.spec() == spec_in(plain)) {
    Buffer<uint8_t> copy(plain_file.size());
    std::ranges::copy(plain_file, copy.data());
    return copy;
  }
  if (model.has_decoder()) model.fit_decoder(sample, seed, context);
  ByteWriter meta;
  meta.put_text(model.spec());
  NamedBytes sections = {{"meta", meta.bytes()}, {kWrappedSection, plain_file}};
  ByteWriter refiner;
  if (model.refiner() != nullptr) {
    model.refiner()->save(refiner);
    sections.emplace_back("refiner", refiner.bytes());
  }
  return write_model_file(sections, context);
}

}  // namespace nearfield
