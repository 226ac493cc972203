#include "index/model.h"

#include <algorithm>
#include <utility>

namespace nearfield {
namespace {

size_t checked_dimension(size_t dimension) {
  if (dimension < 1 || dimension > kMaxDimension) {
    fail(ErrorCode::invalid_argument, "the dimension is ", dimension, "; it must be from 1 to ",
         kMaxDimension);
  }
  return dimension;
}

// Runs `convert(begin, end)` on slices in parallel, and stacks what it returns.
template <typename Convert>
Matrix stack_slices(size_t rows, size_t columns, const Context& context, const Convert& convert) {
  Matrix result(rows, columns);
  context.for_slices(rows, 1024, [&](size_t begin, size_t end) {
    const Matrix slice = convert(begin, end);
    std::ranges::copy(slice.values(), result.row(begin));
  });
  return result;
}

void train_on_share(Part& part, MatrixView rows, uint64_t seed, const Context& context) {
  if (rows.rows > part.useful_rows()) {
    part.train(spread_sample(rows, part.useful_rows()).view(), seed, context);
  } else {
    part.train(rows, seed, context);
  }
  context.report_work(1);
}

}  // namespace

Model::Model(std::string_view spec, size_t dimension, Metric metric)
    : space_(checked_dimension(dimension), metric),
      parts_(make_parts(spec, dimension, space_.part_metric())) {}

std::vector<Model::NamedPart> Model::named_parts() const {
  std::vector<NamedPart> all = {{"transform", parts_.transform.get()},
                                {"partitioner", parts_.partitioner.get()},
                                {"codec", parts_.codec.get()},
                                {"refiner", parts_.refiner.get()}};
  std::erase_if(all, [](const NamedPart& named) { return named.part == nullptr; });
  return all;
}

size_t Model::least_rows() const {
  size_t rows = 0;
  for (const NamedPart& named : named_parts()) rows = std::max(rows, named.part->least_rows());
  return rows;
}

size_t Model::useful_rows() const {
  // Anything but a scan of the original vectors needs at least their mean.
  size_t rows = scans_vectors() ? 0 : 4096;
  for (const NamedPart& named : named_parts()) rows = std::max(rows, named.part->useful_rows());
  return rows;
}

std::vector<std::string> Model::param_names() const {
  std::vector<std::string> names = partitioner().param_names();
  if (refiner() != nullptr) names.emplace_back("k_factor");
  return names;
}

bool Model::needs_vectors() const {
  return scans_vectors() || (refiner() != nullptr && refiner()->needs_vectors());
}

SegmentShape Model::segment_shape() const {
  return {.model_checksum = checksum_,
          .dimension = space_.dimension(),
          .cell_count = partitioner().cell_count(),
          .layout = scans_vectors() ? CodeLayout() : codec().layout(),
          .has_terms = codec().codes_offsets() && space_.part_metric() == Metric::l2,
          .refine_bytes = refiner() != nullptr ? refiner()->code_bytes() : 0,
          .needs_vectors = needs_vectors()};
}

Matrix Model::transform_rows(Matrix rows) const {
  if (transform() == nullptr) return rows;
  Matrix result(rows.rows(), transform()->output_dimension());
  transform()->apply(rows.view(), result.row(0));
  return result;
}

Matrix Model::transform_queries(MatrixView queries) const {
  if (transform() == nullptr) return copy_of(queries);
  Matrix result(queries.rows, transform()->output_dimension());
  transform()->apply_to_queries(queries, result.row(0));
  return result;
}

std::vector<uint32_t> Model::place(Matrix& rows) const {
  std::vector<uint32_t> cells(rows.rows());
  partitioner().assign(rows.view(), cells.data());
  std::vector<float> scratch(rows.columns());
  for (size_t row = 0; codec().codes_offsets() && row < rows.rows(); ++row) {
    subtract(rows.row(row), partitioner().anchor(cells[row], scratch.data()), rows.columns());
  }
  return cells;
}

std::vector<uint32_t> Model::split_cells(size_t count) const {
  const size_t cells = partitioner().cell_count();
  uint64_t total = 0;
  for (size_t cell = 0; cell < cells; ++cell) total += partitioner().cell_weight(cell);
  std::vector<uint32_t> ends;
  uint64_t weight = 0;
  uint32_t cell = 0;
  for (size_t range = 1; range < count; ++range) {
    while (weight * count < total * range) weight += partitioner().cell_weight(cell++);
    ends.push_back(cell);
  }
  ends.push_back(static_cast<uint32_t>(cells));
  return ends;
}

void Model::fit(const Rows& sample, uint64_t seed, const Context& context) {
  if (sample.count < least_rows()) {
    fail(ErrorCode::invalid_argument, "index \"", spec(), "\" needs at least ", least_rows(),
         " rows to train on, not ", sample.count);
  }
  context.expect_work(named_parts().size());
  Matrix rows =
      stack_slices(sample.count, sample.dimension, context, [&](size_t begin, size_t end) {
        return checked_floats(sample.slice(begin, end), space_.metric(), begin);
      });
  space_.train(rows.view());
  space_.centre(rows);

  if (parts_.refiner) train_on_share(*parts_.refiner, rows.view(), seed, context);
  if (parts_.transform) {
    train_on_share(*parts_.transform, rows.view(), seed, context);
    rows = stack_slices(rows.rows(), transform()->output_dimension(), context,
                        [&](size_t begin, size_t end) {
                          return transform_rows(copy_of(rows.view().slice(begin, end)));
                        });
  }
  train_on_share(*parts_.partitioner, rows.view(), seed, context);

  rows = spread_sample(rows.view(), codec().useful_rows());
  rows = stack_slices(rows.rows(), rows.columns(), context, [&](size_t begin, size_t end) {
    Matrix slice = copy_of(rows.view().slice(begin, end));
    place(slice);
    return slice;
  });
  coded_energy_ = mean_squared_norm(rows.view());
  train_on_share(*parts_.codec, rows.view(), seed, context);
}

Buffer<uint8_t> Model::save(const Context& context) const {
  std::vector<std::pair<const char*, ByteWriter>> sections = {{"meta", {}}};
  ByteWriter& meta = sections[0].second;
  meta.put_text(spec());
  meta.put(static_cast<uint32_t>(space_.dimension()));
  meta.put(static_cast<uint8_t>(space_.metric()));
  meta.put(coded_energy_);
  space_.save(meta);
  for (const NamedPart& named : named_parts()) {
    named.part->save(sections.emplace_back(named.section, ByteWriter()).second);
  }

  SectionWriter writer(FileKind::model);
  for (const auto& [name, contents] : sections) writer.declare(name, contents.bytes().size());
  Buffer<uint8_t> file(writer.file_bytes());
  writer.place(file.data());
  for (const auto& [name, contents] : sections) {
    std::ranges::copy(contents.bytes(), writer.section(name));
  }
  writer.seal(context);
  return file;
}

Buffer<uint8_t> Model::train(std::string_view spec, Metric metric, const Rows& sample,
                             uint64_t seed, const Context& context) {
  Model model(spec, sample.dimension, metric);
  model.fit(sample, seed, context);
  return model.save(context);
}

Model Model::load(Bytes file, const Context& context) {
  const SectionFile sections(file, FileKind::model);
  sections.verify(context);
  ByteReader meta(sections.section("meta"));
  const std::string_view spec = meta.get_text();
  const auto dimension = meta.get<uint32_t>();
  const auto metric = meta.get<uint8_t>();
  ByteReader::expect(metric < kMetrics);

  Model model(spec, dimension, static_cast<Metric>(metric));
  model.checksum_ = sections.checksum();
  model.coded_energy_ = meta.get<float>();
  model.space_.load(meta);
  for (const NamedPart& named : model.named_parts()) {
    ByteReader reader(sections.section(named.section));
    named.part->load(reader);
    ByteReader::expect(reader.remaining() == 0);
  }
  return model;
}

}  // namespace nearfield
