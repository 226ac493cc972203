// A learned map from codes back to vectors (Amara et al., 2022):
//   s = anchor + a word of each table,  and with a block,  s + relu(s first + bias) second + bias
// Vectors are padded with zeros to a multiple of 16 floats.
#pragma once

#include <cstdint>
#include <vector>

#include "base/context.h"
#include "base/serial.h"
#include "math/matrix.h"

namespace nearfield {

struct DecoderShape {
  size_t dimension = 0;
  size_t books = 0;
  size_t words = 0;
  // A multiple of 16. 0 if there is no block.
  size_t hidden = 0;

  size_t width() const { return round_up(dimension, 16); }
};

struct Decoder {
  Decoder() = default;
  // All zeros.
  explicit Decoder(const DecoderShape& of);

  void save(ByteWriter& writer) const;
  void load(ByteReader& reader);

  // `indexes` is [row][book]. `points` holds the rows' anchors, and gets what they decode to.
  // `scratch` needs `hidden` floats for each row.
  void decode(const uint8_t* indexes, size_t rows, float* points, float* scratch) const;

  DecoderShape shape;
  Matrix tables;
  Matrix first;
  Matrix first_bias;
  Matrix second;
  Matrix second_bias;
};

// Rows beside their codes, in random order. The last of them are held out of training, to judge it.
struct CodedRows {
  size_t rows() const { return offsets.rows(); }
  size_t training_rows() const { return rows() - std::min<size_t>(rows() / 8, 10000); }

  // Each writes one vector.
  void copy_anchor(size_t row, float* out) const;
  void copy_point(size_t row, float* out) const;
  // What a decoder makes of some of the rows.
  Matrix decode(const Decoder& decoder, std::span<const uint32_t> chosen,
                const Context& context) const;
  double held_out_error(const Decoder& decoder, const Context& context) const;

  // [row][book].
  std::vector<uint8_t> indexes;
  // From the anchors.
  Matrix offsets;
  // Empty if all are the origin.
  Matrix anchors;
};

// Fits the tables of a decoder without a block by least squares. They start as the codec's own, and
// are shrunk towards those as far as suits the held-out rows.
void fit_tables(const CodedRows& coded, Decoder& decoder, const Context& context);

}  // namespace nearfield
