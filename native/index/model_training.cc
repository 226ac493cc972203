// How a `Model` is trained: each part in turn, on what the parts before it make of the sample.
#include <algorithm>
#include <cmath>
#include <utility>

#include "index/model.h"
#include "subspace/subspace_index.h"
#include "train/assigner.h"

namespace nearfield {
namespace {

constexpr size_t kMostQuickCells = 4096;
constexpr size_t kTermRows = 32768;
// Terms stay floats if a byte would be off by more than this share of a row's squared offset, as
// when the cells are tiny for their distance from the mean.
constexpr double kMostTermError = 0.05;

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

Matrix checked_sample(const Rows& sample, Metric metric, const Context& context) {
  return stack_slices(sample.count, sample.dimension, context, [&](size_t begin, size_t end) {
    return checked_floats(sample.slice(begin, end), metric, begin);
  });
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

Matrix Model::transform_all(Matrix rows, const Context& context) const {
  if (transform() == nullptr) return rows;
  return stack_slices(rows.rows(), coded_dimension(), context, [&](size_t begin, size_t end) {
    return transform_rows(copy_of(rows.view().slice(begin, end)));
  });
}

void Model::fit(const Rows& sample, TrainingAids aids, uint64_t seed, const Context& context) {
  Clustering& centroids = aids.centroids;
  const size_t given = centroids.sizes.size();
  if (given > partitioner().wanted_centroids() ||
      (given > 0 && centroids.centroids.columns() != sample.dimension)) {
    fail(ErrorCode::invalid_argument, "the centroids do not fit index \"", spec(), "\"");
  }
  for (const NamedPart& named : named_parts()) {
    if (sample.count < (named.part == &partitioner() && given > 0 ? 1 : named.part->least_rows())) {
      fail(ErrorCode::invalid_argument, "index \"", spec(), "\" needs at least ", least_rows(),
           " rows to train on, not ", sample.count);
    }
  }
  context.expect_work(named_parts().size());
  Matrix rows = checked_sample(sample, space_.metric(), context);
  // A tree learns in the space that it is built in, and original vectors are not centred.
  if (parts_.tree && searches_vectors()) train_on_share(*parts_.tree, rows.view(), seed, context);
  space_.train(rows.view());
  space_.centre(rows);

  if (parts_.refiner) train_on_share(*parts_.refiner, rows.view(), seed, context);
  if (parts_.transform) fit_transform(rows.view(), aids.queries, seed, context);
  rows = transform_all(std::move(rows), context);
  if (given > 0) {
    // Transforms are linear, so the mean of some rows goes where the rows do.
    space_.centre(centroids.centroids);
    centroids.centroids = transform_all(std::move(centroids.centroids), context);
    parts_.partitioner->adopt(std::move(centroids));
  }
  train_on_share(*parts_.partitioner, rows.view(), seed, context);
  if (parts_.tree && !searches_vectors()) train_on_share(*parts_.tree, rows.view(), seed, context);
  fit_codec(rows.view(), seed, context);
  if (term_levels_) fit_term_levels(rows.view(), context);
}

void Model::fit_transform(MatrixView rows, const Rows& queries, uint64_t seed,
                          const Context& context) {
  Transform& part = *parts_.transform;
  if (part.fits_queries() && queries.count > 0) {
    part.train_for_queries(spread_sample(rows, part.useful_rows()).view(),
                           space_.prepare(queries, 0).centred.view(), seed, context);
    return context.report_work(1);
  }
  // A rotation changes no cell, so one that serves the codec is fitted to what the codec will be
  // given: offsets from centroids. A quick clustering gives offsets of much the same shape.
  const size_t cells =
      std::min({partitioner().wanted_centroids(), rows.rows / 64, kMostQuickCells});
  if (!part.serves_codec() || coded_dimension() != rows.columns || !codec().codes_offsets() ||
      cells < 2) {
    return train_on_share(part, rows, seed, context);
  }
  const Matrix sample = spread_sample(rows, 64 * cells);
  const Matrix centroids = kmeans(sample.view(), cells, seed, context).centroids;
  Matrix offsets = spread_sample(rows, part.useful_rows());
  const std::vector<uint32_t> nearest =
      Assigner(centroids.view(), Precision::floats).assign_all(offsets.view(), context);
  for (size_t row = 0; row < offsets.rows(); ++row) {
    subtract(offsets.row(row), centroids.row(nearest[row]), offsets.columns());
  }
  train_on_share(part, offsets.view(), seed, context);
}

void Model::fit_codec(MatrixView rows, uint64_t seed, const Context& context) {
  const Matrix sample = spread_sample(rows, codec().useful_rows());
  const Matrix coded =
      stack_slices(sample.rows(), sample.columns(), context, [&](size_t begin, size_t end) {
        Matrix slice = copy_of(sample.view().slice(begin, end));
        place(slice);
        return slice;
      });
  coded_energy_ = mean_squared_norm(coded.view());
  train_on_share(*parts_.codec, coded.view(), seed, context);
}

void Model::fit_term_levels(MatrixView rows, const Context& context) {
  const Matrix sample = spread_sample(rows, kTermRows);
  std::vector<float> terms(sample.rows());
  context.for_slices(sample.rows(), 1024, [&](size_t begin, size_t end) {
    Matrix slice = copy_of(sample.view().slice(begin, end));
    const Places places = place(slice);
    std::vector<uint8_t> codes(slice.rows() * codec().layout().code_bytes);
    codec().encode(slice.view(), codes.data());
    compute_terms(slice.view(), places, codes.data(), &terms[begin]);
  });
  const Levels& levels = term_levels_.emplace(terms);
  double squares = 0;
  for (const float term : terms) squares += std::pow(term - levels.decode(levels.encode(term)), 2);
  if (std::sqrt(squares / static_cast<double>(terms.size())) > kMostTermError * coded_energy_) {
    term_levels_.reset();
  }
}

void Model::fit_decoder(const Rows& sample, uint64_t seed, const Context& context) {
  if (sample.dimension != space_.dimension() || sample.count < refiner()->least_rows()) {
    fail(ErrorCode::invalid_argument, "the decoder of index \"", spec(), "\" needs at least ",
         refiner()->least_rows(), " rows of dimension ", space_.dimension(), " to train on, not ",
         sample.count, "; give a training file that has them");
  }
  context.expect_work(1);
  Matrix rows = checked_sample(sample, space_.metric(), context);
  space_.centre(rows);
  train_on_share(*parts_.refiner, rows.view(), seed, context);
}

Buffer<uint8_t> Model::train(std::string_view spec, Metric metric, const Rows& sample,
                             uint64_t seed, const Context& context) {
  return train(spec, metric, sample, {}, seed, context);
}

Buffer<uint8_t> Model::train(std::string_view spec, Metric metric, const Rows& sample,
                             TrainingAids aids, uint64_t seed, const Context& context) {
  Model model(spec, sample.dimension, metric);
  if (model.has_decoder()) {
    const Buffer<uint8_t> plain =
        train(model.coding_spec(), metric, sample, std::move(aids), seed, context);
    return with_refiner(plain.span(), spec, sample, seed, context);
  }
  model.fit(sample, std::move(aids), seed, context);
  return model.save(context);
}

Buffer<uint8_t> Model::train(std::string_view spec, const SubspaceGeometry& geometry,
                             const Rows& sample, uint64_t seed, const Context& context) {
  Model model(spec, geometry);
  if (sample.dimension != geometry.row_length() || sample.count < model.least_rows()) {
    fail(ErrorCode::invalid_argument, "index \"", model.spec(), "\" needs bases to train on");
  }
  context.expect_work(1);
  train_on_share(*model.subspaces_, checked_sample(sample, Metric::l2, context).view(), seed,
                 context);
  model.parts_.spec = model.subspaces_->spec();
  return model.save(context);
}

}  // namespace nearfield
