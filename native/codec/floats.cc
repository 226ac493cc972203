#include "codec/floats.h"

#include <cstring>

#include "base/half.h"
#include "math/distances.h"
#include "scan/row_scanner.h"
#include "scan/vector_meter.h"

namespace nearfield {
namespace {

class FloatCodec final : public Codec {
 public:
  FloatCodec(size_t dimension, ElementType type) : dimension_(dimension), type_(type) {}

  CodeLayout layout() const override {
    return {static_cast<uint32_t>(dimension_ * element_bytes(type_))};
  }
  bool codes_offsets() const override { return false; }
  bool is_lossless() const override { return type_ == ElementType::float32; }

  void encode(MatrixView rows, uint8_t* codes) const override {
    for (size_t row = 0; row < rows.rows; ++row, codes += layout().code_bytes) {
      if (is_lossless()) {
        std::memcpy(codes, rows.row(row), layout().code_bytes);
        continue;
      }
      for (size_t i = 0; i < dimension_; ++i) {
        const Half half = to_half(rows.row(row)[i]);
        std::memcpy(codes + i * sizeof half, &half, sizeof half);
      }
    }
  }

  void decode(const uint8_t* code, float* out) const override {
    widen({code, 1, dimension_, type_}, out);
  }

  size_t bytes_per_query() const override { return dimension_ * sizeof(float); }
  std::unique_ptr<Scanner> scanner(const ScanSetup& setup) const override {
    return make_row_scanner(setup.queries, setup.metric, type_);
  }
  std::unique_ptr<QueryMeter> meter(const ScanSetup& setup) const override {
    return make_vector_meter(setup.queries, setup.metric, type_);
  }

 private:
  size_t dimension_;
  ElementType type_;
};

}  // namespace

std::unique_ptr<Codec> make_flat(const PartSetup& setup) {
  return std::make_unique<FloatCodec>(setup.dimension, ElementType::float32);
}

std::unique_ptr<Codec> make_fp16(const PartSetup& setup) {
  return std::make_unique<FloatCodec>(setup.dimension, ElementType::float16);
}

}  // namespace nearfield
