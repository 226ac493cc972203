#include "additive/stages.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "additive/encoder.h"
#include "math/orthogonal.h"
#include "train/assigner.h"

namespace nearfield {
namespace {

constexpr int kWideningSteps = 10;
constexpr int kStepIterations = 10;
constexpr size_t kMostAxes = 128;
constexpr size_t kAxisRows = 16384;
constexpr size_t kLeastRowsForAxes = 1024;

// They grow by a constant factor, and stop short of the dimension.
std::vector<size_t> widening_steps(size_t dimension) {
  std::vector<size_t> widths;
  for (int step = 1; step < kWideningSteps; ++step) {
    const double power = static_cast<double>(step) / kWideningSteps;
    const size_t width = std::min(kMostAxes, static_cast<size_t>(std::pow(dimension, power)));
    if (widths.empty() || width > widths.back()) widths.push_back(width);
  }
  return widths;
}

// New coordinates are zero. Centroids that were lost come back as copies, which start empty.
Matrix widened(const Matrix& centroids, size_t count, size_t width) {
  Matrix result(count, width, 0);
  for (size_t i = 0; i < count; ++i) {
    std::copy_n(centroids.row(i % centroids.rows()), centroids.columns(), result.row(i));
  }
  return result;
}

Clustering take_step(MatrixView points, Matrix centroids, const Context& context) {
  const Precision precision = choose_precision(points, centroids.view(), context);
  return improve_centroids(points, std::move(centroids), precision, kStepIterations, context);
}

}  // namespace

size_t words_for(size_t rows) {
  return std::bit_floor(std::clamp<size_t>(rows / 4, 1, AdditiveBooks::kMostWords));
}

Clustering progressive_kmeans(MatrixView points, size_t count, uint64_t seed,
                              const Context& context) {
  if (points.rows < std::max(kLeastRowsForAxes, count)) return kmeans(points, count, seed, context);
  const std::vector<size_t> widths = widening_steps(points.columns);
  Random random(seed);
  Matrix sample = spread_sample(points, kAxisRows);
  const std::vector<float> mean = column_means(sample.view());
  subtract_from_rows(sample, mean.data());
  const Matrix axes = principal_axes(sample.view(), widths.back(), random, context).axes;
  Matrix turned = multiply_rows(points, axes.view(), context);
  subtract_from_rows(turned, column_means(turned.view()).data());

  Matrix centroids =
      pick_rows(turned.view().column_slice(0, widths[0]), random.choose(count, points.rows));
  for (const size_t width : widths) {
    const Matrix narrow = copy_of(turned.view().column_slice(0, width));
    centroids = take_step(narrow.view(), widened(centroids, count, width), context).centroids;
  }
  centroids = multiply_rows(widened(centroids, count, widths.back()).view(),
                            transpose(axes.view()).view(), context);
  for (size_t i = 0; i < count; ++i) {
    std::transform(mean.begin(), mean.end(), centroids.row(i), centroids.row(i), std::plus());
  }
  return take_step(points, std::move(centroids), context);
}

AdditiveBooks train_stages(MatrixView rows, BookShape shape, size_t beam_width, uint64_t seed,
                           const Context& context) {
  AdditiveBooks books(shape.books, shape.words, rows.columns);
  const ResidualBeam beam = {books, beam_width};
  const size_t row_bytes = beam_width * shape.books;
  std::vector<uint8_t> paths(rows.rows * row_bytes);
  Matrix left(rows.rows, rows.columns);
  for (size_t book = 0; book < shape.books; ++book) {
    // Rows take turns at the ranks: paths of one row are too much alike to be worth their cost.
    const size_t ranks = beam.paths_before(book);
    context.for_slices(rows.rows, 4096, [&](size_t begin, size_t end) {
      for (size_t row = begin; row < end; ++row) {
        const uint8_t* path = &paths[row * row_bytes + row % ranks * shape.books];
        books.leave(rows.row(row), {path, book}, left.row(row));
      }
    });
    books.set_book(
        book, progressive_kmeans(left.view(), shape.words, seed + book, context).centroids.view());
    if (book + 1 == shape.books) break;
    const WordScorer scorer(books.book(book));
    context.for_slices(rows.rows, 256, [&](size_t begin, size_t end) {
      beam.extend(rows.slice(begin, end), book, scorer, &paths[begin * row_bytes]);
    });
  }
  return books;
}

}  // namespace nearfield
