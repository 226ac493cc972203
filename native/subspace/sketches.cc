#include "subspace/sketches.h"

#include <algorithm>
#include <numbers>
#include <numeric>

namespace nearfield {
namespace {

// This many rows of a matrix stay in the cache while each of several vectors meets them.
constexpr size_t kMatrixRowsAtOnce = 16;
// A difference of squares that is less than this share of them has too few digits left.
constexpr float kLeastSquaresShare = 1e-3F;

}  // namespace

double draw_stable(Random& random, double p) {
  const auto open_uniform = [&] {
    return (static_cast<double>(random.next() >> 12) + 0.5) * 0x1p-52;
  };
  const double angle = std::numbers::pi * (open_uniform() - 0.5);
  if (p == 1) return std::tan(angle);
  const double exponential = -std::log(open_uniform());
  return std::sin(p * angle) / std::pow(std::cos(angle), 1 / p) *
         std::pow(std::cos((1 - p) * angle) / exponential, (1 - p) / p);
}

Sketches::Sketches(const SubspaceGeometry& geometry)
    : geometry_(geometry),
      are_projected_(false),
      count_(1),
      dimension_(geometry.dimension),
      width_(geometry.width()) {}

Sketches::Sketches(const SubspaceGeometry& geometry, size_t count, size_t dimension)
    : geometry_(geometry),
      are_projected_(true),
      count_(count),
      dimension_(dimension),
      width_(round_up(dimension, kSpanLanes)) {}

void Sketches::draw(uint64_t seed, const Context& context) {
  if (!are_projected_) return;
  const size_t values = dimension_ * geometry_.width();
  matrices_ = Buffer<double>(count_ * values, 0);
  std::vector<uint64_t> seeds(count_);
  std::ranges::generate(seeds, [random = Random(seed)]() mutable { return random.next(); });
  context.for_each(count_,
                   [&](size_t i) { draw_matrix(seeds[i], &matrices_[i * values], context); });
  for (double& value : matrices_.span()) value = static_cast<float>(value);
}

void Sketches::draw_matrix(uint64_t seed, double* out, const Context& context) const {
  Random random(seed);
  const size_t columns = geometry_.dimension;
  const size_t width = geometry_.width();
  const auto draw_rows = [&](size_t count, double* rows) {
    for (size_t row = 0; row < count; ++row) {
      std::generate_n(rows + row * width, columns,
                      [&] { return draw_stable(random, geometry_.p); });
    }
  };
  if (dimension_ == columns) return draw_rows(columns, out);

  // The square matrix is never whole: a few of its rows at a time go into the product.
  Buffer<double> stable(kMatrixRowsAtOnce * width, 0);
  Buffer<double> gaussian(kMatrixRowsAtOnce);
  for (size_t done = 0; done < columns; done += kMatrixRowsAtOnce) {
    context.throw_if_cancelled();
    const size_t count = std::min(kMatrixRowsAtOnce, columns - done);
    draw_rows(count, stable.data());
    for (double* row = out; row < out + dimension_ * width; row += width) {
      std::generate_n(gaussian.data(), count, [&] { return random.normal(); });
      span_kernels<double>().subtract(stable.data(), count, width, gaussian.data(), row, row);
    }
  }
}

void Sketches::save(ByteWriter& writer) const {
  const std::vector<float> floats(matrices_.span().begin(), matrices_.span().end());
  writer.put_array<float>(floats);
}

void Sketches::load(ByteReader& reader) {
  const size_t values = are_projected_ ? count_ * dimension_ * geometry_.width() : 0;
  ByteReader::expect(values * sizeof(float) <= reader.remaining());
  std::vector<float> floats(values);
  reader.get_array<float>(floats);
  matrices_ = Buffer<double>(values);
  std::ranges::copy(floats, matrices_.data());
}

void Sketches::sketch_rows(const Rows& rows, float* out) const {
  const size_t rank = geometry_.rank;
  Basis basis(rank, geometry_.dimension);
  Basis image(rank, dimension_);
  for (size_t row = 0; row < rows.count; ++row) {
    basis.assign(rows.slice(row, row + 1));
    const Frame<double> frame = basis.frame();
    for (size_t i = 0; i < count_; ++i, out += rank * width_) {
      if (!are_projected_) {
        basis.narrow(out);
        continue;
      }
      std::fill_n(image.vector(0), rank * width_, 0);
      for (size_t done = 0; done < dimension_; done += kMatrixRowsAtOnce) {
        for (size_t j = 0; j < frame.count; ++j) {
          span_kernels<double>().dots(matrix(i) + done * frame.width,
                                      std::min(kMatrixRowsAtOnce, dimension_ - done), frame.width,
                                      frame.row(j), image.vector(j) + done);
        }
      }
      image.orthonormalize();
      image.narrow(out);
    }
  }
}

void Sketches::sketch_point(const QueryPoints& points, size_t index, float* out) const {
  if (!are_projected_) {
    std::copy_n(points.unit(index), width_, out);
    return;
  }
  std::vector<double> image(width_);
  for (size_t i = 0; i < count_; ++i) {
    span_kernels<double>().dots(matrix(i), dimension_, geometry_.width(), points.point(index),
                                image.data());
    for (const double value : image) *out++ = static_cast<float>(value / points.length(index));
  }
}

Sketches::Meter::Meter(const Sketches& sketches, const QueryPoints& points)
    : sketches_(sketches),
      point_count_(points.count()),
      images_(point_count_ * sketches.floats_per_point()),
      squares_(point_count_ * sketches.count_),
      weights_(sketches.geometry_.rank),
      residual_(sketches.width_) {
  for (size_t index = 0; index < point_count_; ++index) {
    sketches.sketch_point(points, index, &images_[index * sketches.floats_per_point()]);
  }
  for (size_t i = 0; i < squares_.size(); ++i) {
    const float* image = &images_[i * sketches.width_];
    squares_[i] = span_dot(image, image, sketches.width_);
  }
}

void Sketches::Meter::measure(const float* row, float* out) {
  const size_t rank = sketches_.geometry_.rank;
  const size_t width = sketches_.width_;
  const size_t count = sketches_.count_;
  for (size_t i = 0; i < count; ++i) {
    const Frame<float> frame = {row + i * rank * width, rank, width};
    for (size_t place = i; place < point_count_ * count; place += count) {
      const float* image = &images_[place * width];
      frame.dots(image, weights_.data());
      const float* weights = weights_.data();
      float square = squares_[place] - std::inner_product(weights, weights + rank, weights, 0.0F);
      if (square < kLeastSquaresShare * squares_[place]) {
        frame.subtract(weights, image, residual_.data());
        square = span_dot(residual_.data(), residual_.data(), width);
      }
      // Only damaged data gives NaN, but sorting must never see one.
      out[place] = square >= 0 ? square : 0;
    }
  }
}

}  // namespace nearfield
