#include "refine/decoder.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "kernels/dense.h"
#include "kernels/family.h"
#include "train/additive_fit.h"

namespace nearfield {

Decoder::Decoder(const DecoderShape& of)
    : shape(of),
      tables(of.books * of.words, of.width(), 0),
      first(of.width(), of.hidden, 0),
      first_bias(1, of.hidden, 0),
      second(of.hidden, of.width(), 0),
      second_bias(of.hidden > 0 ? 1 : 0, of.width(), 0) {}

void Decoder::save(ByteWriter& writer) const {
  for (const Matrix* part : {&tables, &first, &first_bias, &second, &second_bias}) {
    writer.put_array(part->values());
  }
}

void Decoder::load(ByteReader& reader) {
  for (Matrix* part : {&tables, &first, &first_bias, &second, &second_bias}) {
    reader.get_array(part->values());
  }
}

void Decoder::decode(const uint8_t* indexes, size_t rows, float* points, float* scratch) const {
  const DenseKernels& use = family<DenseKernels>();
  const size_t width = shape.width();
  const size_t hidden = shape.hidden;
  for (size_t row = 0; row < rows; ++row) {
    use.add_words(tables.row(0), shape.books, shape.words, width, indexes + row * shape.books,
                  points + row * width);
  }
  if (hidden == 0) return;
  DenseProduct inward = {points, width, 1, first.row(0), width, hidden, first_bias.row(0)};
  inward.rectifies = true;
  use.multiply(inward, 0, rows, scratch);
  DenseProduct outward = {scratch, hidden, 1, second.row(0), hidden, width, second_bias.row(0)};
  outward.adds = true;
  use.multiply(outward, 0, rows, points);
}

void CodedRows::copy_anchor(size_t row, float* out) const {
  if (anchors.rows() == 0) {
    std::fill_n(out, offsets.columns(), 0);
  } else {
    std::copy_n(anchors.row(row), anchors.columns(), out);
  }
}

void CodedRows::copy_point(size_t row, float* out) const {
  copy_anchor(row, out);
  for (size_t i = 0; i < offsets.columns(); ++i) out[i] += offsets.row(row)[i];
}

Matrix CodedRows::decode(const Decoder& decoder, std::span<const uint32_t> chosen,
                         const Context& context) const {
  const size_t books = decoder.shape.books;
  Matrix points(chosen.size(), offsets.columns());
  context.for_slices(chosen.size(), 96, [&](size_t begin, size_t end) {
    std::vector<uint8_t> codes((end - begin) * books);
    for (size_t i = begin; i < end; ++i) {
      copy_anchor(chosen[i], points.row(i));
      std::copy_n(&indexes[chosen[i] * books], books, &codes[(i - begin) * books]);
    }
    std::vector<float> scratch((end - begin) * decoder.shape.hidden);
    decoder.decode(codes.data(), end - begin, points.row(begin), scratch.data());
  });
  return points;
}

double CodedRows::held_out_error(const Decoder& decoder, const Context& context) const {
  std::vector<uint32_t> held(rows() - training_rows());
  std::iota(held.begin(), held.end(), training_rows());
  const Matrix decoded = decode(decoder, held, context);
  std::vector<float> point(offsets.columns());
  double total = 0;
  for (size_t i = 0; i < held.size(); ++i) {
    copy_point(held[i], point.data());
    total += squared_distance(decoded.row(i), point.data(), point.size());
  }
  return total / static_cast<double>(held.size());
}

void fit_tables(const CodedRows& coded, Decoder& decoder, const Context& context) {
  const DecoderShape shape = decoder.shape;
  // What the codec's own tables have too much.
  Matrix excess = copy_of(coded.offsets.view().slice(0, coded.training_rows()));
  for (float& value : excess.values()) value = -value;
  decoder.decode(coded.indexes.data(), excess.rows(), excess.row(0), nullptr);
  const AdditiveCodes codes = {std::span(coded.indexes).first(excess.rows() * shape.books),
                               shape.books, shape.words};

  const Matrix own = copy_of(decoder.tables.view());
  double least = coded.held_out_error(decoder, context);
  const auto try_ridge = [&](double ridge) {
    Decoder trial(shape);
    trial.tables = copy_of(own.view());
    subtract(trial.tables.row(0), fit_additive_books(codes, excess.view(), ridge, context).row(0),
             own.values().size());
    const double error = coded.held_out_error(trial, context);
    if (error < least) {
      least = error;
      decoder = std::move(trial);
    }
    return error;
  };
  // A ridge counts as that many rows that agree with the codec. The error has one valley in it.
  constexpr double kFirstRidge = 64;
  constexpr double kWorthwhileShare = 0.9995;
  double last = try_ridge(kFirstRidge);
  for (const double factor : {4.0, 0.25}) {
    const double first = last;
    double ridge = kFirstRidge;
    for (int step = 0; step < 4; ++step) {
      ridge *= factor;
      const double error = try_ridge(ridge);
      if (error >= kWorthwhileShare * last) break;
      last = error;
    }
    if (last < first) return;
  }
}

}  // namespace nearfield
