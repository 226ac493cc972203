#include "codec/ads.h"

#include <algorithm>
#include <cstring>

#include "codec/ads_search.h"
#include "math/orthogonal.h"
#include "math/products.h"

namespace nearfield {
namespace {

// Drawing the rotation is cubic in this.
constexpr size_t kMostDimensions = 4096;

enum class Variant : uint8_t { plain, split };

// A code is the rotated row. For `ip` it is the rotated row's direction, and then its length.
class AdsCodec final : public Codec {
 public:
  AdsCodec(const PartSetup& setup, Variant variant)
      : dimension_(setup.dimension), has_length_(setup.metric == Metric::ip), variant_(variant) {
    if (dimension_ <= kMostDimensions) return;
    fail(ErrorCode::invalid_argument, "ADS takes at most ", kMostDimensions, " dimensions, not ",
         dimension_, "; put a transform such as PCA1024 before it");
  }

  std::vector<std::string> param_names() const override { return {"epsilon0"}; }

  void train(MatrixView /*rows*/, uint64_t seed, const Context& context) override {
    // A transform draws from the same seed, and this rotation must be independent of it.
    Random random(~seed);
    rotation_ = random_orthonormal(dimension_, dimension_, random, context);
    packed_ = PackedRows(rotation_.view(), Precision::floats);
  }
  void save(ByteWriter& writer) const override { writer.put_array(rotation_.values()); }
  void load(ByteReader& reader) override {
    rotation_ = Matrix(dimension_, dimension_);
    reader.get_array(rotation_.values());
    packed_ = PackedRows(rotation_.view(), Precision::floats);
  }

  CodeLayout layout() const override {
    const size_t bytes = (dimension_ + (has_length_ ? 1 : 0)) * sizeof(float);
    if (variant_ == Variant::plain) return {static_cast<uint32_t>(bytes)};
    constexpr uint32_t kStepBytes = kStepFloats * sizeof(float);
    return {static_cast<uint32_t>(round_up(bytes, kStepBytes)), kWideBlockRows, kStepBytes};
  }
  bool codes_offsets() const override { return false; }

  void encode(MatrixView rows, uint8_t* codes) const override {
    const size_t code_bytes = layout().code_bytes;
    const size_t row_bytes = dimension_ * sizeof(float);
    const RotatedRows rotated = rotate(rows);
    for (size_t row = 0; row < rows.rows; ++row, codes += code_bytes) {
      std::memcpy(codes, rotated.values.row(row), row_bytes);
      std::fill(codes + row_bytes, codes + code_bytes, 0);
      if (has_length_) std::memcpy(codes + row_bytes, &rotated.lengths[row], sizeof(float));
    }
  }

  void decode(const uint8_t* code, float* out) const override {
    const auto value_at = [code](size_t index) {
      float value = 0;
      std::memcpy(&value, code + index * sizeof value, sizeof value);
      return value;
    };
    const float length = has_length_ ? value_at(dimension_) : 1;
    std::fill_n(out, dimension_, 0.0F);
    for (size_t axis = 0; axis < dimension_; ++axis) {
      const float weight = length * value_at(axis);
      const float* direction = rotation_.row(axis);
      for (size_t i = 0, end = dimension_; i < end; ++i) out[i] += weight * direction[i];
    }
  }

  size_t bytes_per_query() const override { return dimension_ * sizeof(float); }
  std::unique_ptr<Scanner> scanner(const ScanSetup& setup) const override {
    return std::make_unique<AdsScanner>(comparer(setup));
  }
  std::unique_ptr<QueryMeter> meter(const ScanSetup& setup) const override {
    return std::make_unique<AdsMeter>(
        comparer(setup), variant_ == Variant::split ? FarRows::estimated : FarRows::dropped);
  }

 private:
  RotatedRows rotate(MatrixView rows) const {
    RotatedRows rotated = {Matrix(rows.rows, dimension_), {}};
    multiply_rows(rows, packed_, rotated.values.row(0));
    if (has_length_) rotated.split_off_lengths();
    return rotated;
  }

  AdsComparer comparer(const ScanSetup& setup) const {
    return {rotate(setup.queries), param_or(setup.params, "epsilon0", kDefaultEpsilon0)};
  }

  size_t dimension_;
  bool has_length_;
  Variant variant_;
  Matrix rotation_;
  PackedRows packed_;
};

}  // namespace

std::unique_ptr<Codec> make_ads(const PartSetup& setup) {
  return std::make_unique<AdsCodec>(setup, Variant::split);
}

std::unique_ptr<Codec> make_plain_ads(const PartSetup& setup) {
  return std::make_unique<AdsCodec>(setup, Variant::plain);
}

}  // namespace nearfield
