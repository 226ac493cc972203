#pragma once

#include "math/products.h"
#include "train/part.h"

namespace nearfield {

// Maps rows and queries into the space where they are partitioned and coded.
class Transform : public Part {
 public:
  virtual size_t output_dimension() const = 0;
  // Writes [row][output_dimension].
  virtual void apply(MatrixView rows, float* out) const = 0;
  // Differs only in a transform that is fitted to the queries too.
  virtual void apply_to_queries(MatrixView queries, float* out) const { apply(queries, out); }
  // Whether a sample of queries improves it. If there is one, `train_for_queries` is called in
  // place of `train`. The queries are as `apply_to_queries` gets them: under ip, not centred.
  virtual bool fits_queries() const { return false; }
  virtual void train_for_queries(MatrixView rows, MatrixView /*queries*/, uint64_t seed,
                                 const Context& context) {
    train(rows, seed, context);
  }
  // If not empty, the axis of the output along which it puts the length that a row loses.
  virtual std::span<const float> length_axis() const { return {}; }
  // Whether its purpose is to suit the codec, and not to keep what matters in the rows.
  virtual bool serves_codec() const { return false; }
};

// A transform that is one matrix, [output][input].
class LinearTransform : public Transform {
 public:
  size_t output_dimension() const final { return output_dimension_; }
  void apply(MatrixView rows, float* out) const final { multiply_rows(rows, packed_, out); }

  void train(MatrixView rows, uint64_t seed, const Context& context) final;
  void save(ByteWriter& writer) const final { writer.put_array(matrix_.values()); }
  void load(ByteReader& reader) final;

 protected:
  LinearTransform(size_t input_dimension, size_t output_dimension);
  virtual Matrix fit(MatrixView rows, uint64_t seed, const Context& context) const = 0;

 private:
  size_t input_dimension_;
  size_t output_dimension_;
  Matrix matrix_;
  PackedRows packed_;
};

// Refuses a transform whose output is too wide to train.
void require_trainable(size_t output_dimension);
// Refuses a transform, called `name` plus a number, that would have to widen its input.
void require_no_wider(const char* name, size_t output_dimension, size_t input_dimension);

}  // namespace nearfield
