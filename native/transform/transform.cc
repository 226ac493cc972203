#include "transform/transform.h"

namespace nearfield {

LinearTransform::LinearTransform(size_t input_dimension, size_t output_dimension)
    : input_dimension_(input_dimension), output_dimension_(output_dimension) {
  require_trainable(output_dimension);
}

void LinearTransform::train(MatrixView rows, uint64_t seed, const Context& context) {
  matrix_ = fit(rows, seed, context);
  packed_ = PackedRows(matrix_.view(), Precision::floats);
}

void LinearTransform::load(ByteReader& reader) {
  matrix_ = Matrix(output_dimension_, input_dimension_);
  reader.get_array(matrix_.values());
  packed_ = PackedRows(matrix_.view(), Precision::floats);
}

void require_trainable(size_t output_dimension) {
  // Training is cubic in this.
  constexpr size_t kMaxOutputDimension = 4096;
  if (output_dimension > kMaxOutputDimension) {
    fail(ErrorCode::invalid_argument, "a transform gives at most ", kMaxOutputDimension,
         " dimensions, not ", output_dimension, "; use one that reduces them, such as PCAR1024");
  }
}

void require_no_wider(const char* name, size_t output_dimension, size_t input_dimension) {
  if (output_dimension <= input_dimension) return;
  fail(ErrorCode::invalid_argument, name, output_dimension, " asks for more dimensions than the ",
       input_dimension, " that the vectors have; use ", name, input_dimension, " or less");
}

}  // namespace nearfield
