#include "index/model.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "codec/estimating_codec.h"
#include "codec/spq.h"
#include "subspace/subspace_index.h"

namespace nearfield {
namespace {

size_t checked_dimension(size_t dimension) {
  if (dimension < 1 || dimension > kMaxDimension) {
    fail(ErrorCode::invalid_argument, "the dimension is ", dimension, "; it must be from 1 to ",
         kMaxDimension);
  }
  return dimension;
}

}  // namespace

Model::Model(std::string_view spec, size_t dimension, Metric metric)
    : space_(checked_dimension(dimension), metric),
      parts_(make_parts(spec, dimension, space_.part_metric())) {
  if (tree() != nullptr) tree()->check_metric(metric);
  if (has_terms() && partitioner().form().has_byte_terms) term_levels_.emplace();
}

Model::Model(std::string_view spec, const SubspaceGeometry& geometry)
    : Model("Flat", geometry.row_length(), Metric::l2) {
  subspaces_ = std::make_shared<SubspaceIndex>(spec, geometry);
  parts_.spec = subspaces_->spec();
}

std::vector<Model::NamedPart> Model::named_parts() const {
  std::vector<NamedPart> all = {
      {"transform", parts_.transform.get()}, {"partitioner", parts_.partitioner.get()},
      {"graph", parts_.graph.get()},         {"tree", parts_.tree.get()},
      {"codec", parts_.codec.get()},         {"refiner", parts_.refiner.get()},
      {"subspaces", subspaces_.get()}};
  std::erase_if(all, [](const NamedPart& named) { return named.part == nullptr; });
  return all;
}

const Structure* Model::structure() const {
  return graph() != nullptr ? static_cast<const Structure*>(graph()) : tree();
}

std::string Model::coding_spec() const {
  if (refiner() == nullptr || refiner()->code_bytes() > 0) return spec();
  return spec().substr(0, spec().rfind(','));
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
  std::vector<std::string> names;
  for (const NamedPart& named : named_parts()) {
    for (std::string& name : named.part->param_names()) {
      if (std::ranges::find(names, name) == names.end()) names.push_back(std::move(name));
    }
  }
  if (refiner() != nullptr) names.emplace_back("k_factor");
  if (refiner() == nullptr) std::erase(names, "margin");
  return names;
}

bool Model::needs_vectors() const {
  return searches_vectors() || (refiner() != nullptr && refiner()->needs_vectors());
}

bool Model::is_exact() const { return tree() != nullptr ? tree()->is_exact() : spec() == "Flat"; }

size_t Model::query_dimension() const {
  return subspaces_ ? subspaces_->geometry().dimension : space_.dimension();
}

size_t Model::coded_dimension() const {
  return transform() != nullptr ? transform()->output_dimension() : space_.dimension();
}

SegmentShape Model::segment_shape() const {
  const ListForm form = partitioner().form();
  // A graph or a tree reads one row at a time.
  const CodeLayout layout =
      structure() != nullptr ? codec().layout().row_major() : codec().layout();
  const CodeLayout sketches = {static_cast<uint32_t>(subspaces_ ? subspaces_->code_bytes() : 0)};
  const TermKind terms = term_levels_ ? TermKind::bytes : TermKind::floats;
  return {.model_checksum = checksum_,
          .dimension = space_.dimension(),
          .cell_count = partitioner().cell_count(),
          .groups = form.groups,
          .layout = scans_vectors() ? sketches : layout,
          .terms = has_terms() ? terms : TermKind::none,
          .has_lambdas = codec().codes_offsets() && form.lambdas != nullptr,
          .refine_bytes = refiner() != nullptr ? refiner()->code_bytes() : 0,
          .needs_vectors = needs_vectors()};
}

std::shared_ptr<const Segment> Model::checked(std::shared_ptr<const Segment> segment) const {
  if (tree() != nullptr) tree()->check(*segment);
  return segment;
}

DeviceParts Model::device_parts() const {
  DeviceParts parts;
  parts.quantizer.dimension = coded_dimension();
  parts.quantizer.metric = space_.part_metric();
  if (term_levels_) parts.quantizer.term_levels = {term_levels_->data(), Levels::kCount};
  if (structure() != nullptr) return parts;
  partitioner().describe(parts);
  codec().describe(parts);
  return parts;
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

Places Model::place(Matrix& rows, const uint32_t* landmarks) const {
  Places places = {std::vector<uint32_t>(rows.rows()), std::vector<uint8_t>(rows.rows())};
  partitioner().assign(rows.view(), {places.lists.data(), places.lambdas.data(), landmarks});
  std::vector<float> scratch(rows.columns());
  for (size_t row = 0; codec().codes_offsets() && row < rows.rows(); ++row) {
    subtract(rows.row(row),
             partitioner().anchor(places.lists[row], places.lambdas[row], scratch.data()),
             rows.columns());
  }
  return places;
}

void Model::compute_terms(MatrixView rows, const Places& places, const uint8_t* codes,
                          float* terms) const {
  const size_t dimension = rows.columns;
  const float error_weight = charges_coding_error(codec()) ? 1 : partitioner().form().error_weight;
  const size_t code_bytes = codec().layout().code_bytes;
  const EstimatingCodec* estimator = estimator_of(codec(), space_.part_metric());
  std::vector<float> offset(dimension);
  std::vector<float> scratch(dimension);
  for (size_t row = 0; row < places.lists.size(); ++row) {
    const uint32_t list = places.lists[row];
    codec().decode(codes + row * code_bytes, offset.data());
    const float* anchor = partitioner().anchor(list, places.lambdas[row], scratch.data());
    const float share = estimator != nullptr ? estimator->error_share(codes + row * code_bytes) : 0;
    terms[row] = (1 - share) * dot(offset.data(), offset.data(), dimension) +
                 2 * dot(anchor, offset.data(), dimension) +
                 partitioner().bend(list, places.lambdas[row]);
    if (error_weight == 0) continue;
    terms[row] += error_weight * squared_distance(rows.row(row), offset.data(), dimension);
  }
}

std::vector<uint32_t> Model::split_cells(size_t count) const {
  const std::span<const uint32_t> weights = partitioner().weights();
  const size_t cells = partitioner().cell_count();
  const uint64_t total = std::accumulate(weights.begin(), weights.end(), uint64_t{0});
  std::vector<uint32_t> ends;
  uint64_t weight = 0;
  size_t taken = 0;
  for (size_t range = 1; range < count; ++range) {
    while (weight * count < total * range) weight += weights[taken++];
    ends.push_back(static_cast<uint32_t>(taken * (cells / weights.size())));
  }
  ends.push_back(static_cast<uint32_t>(cells));
  return ends;
}

}  // namespace nearfield
