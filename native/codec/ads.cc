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

// A code is the rotated row. For `ip` it is the row's length, and then its rotated direction.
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
    const auto bytes = static_cast<uint32_t>(length_bytes() + dimension_ * sizeof(float));
    if (variant_ == Variant::plain || dimension_ <= kStepFloats) return {bytes};
    const auto head_bytes = static_cast<uint32_t>(length_bytes() + kStepFloats * sizeof(float));
    return {bytes, kWideBlockRows, head_bytes, true};
  }
  bool codes_offsets() const override { return false; }

  void encode(MatrixView rows, uint8_t* codes) const override {
    const size_t code_bytes = layout().code_bytes;
    const RotatedRows rotated = rotate(rows);
    for (size_t row = 0; row < rows.rows; ++row, codes += code_bytes) {
      if (has_length_) std::memcpy(codes, &rotated.lengths[row], sizeof(float));
      std::memcpy(codes + length_bytes(), rotated.values.row(row), dimension_ * sizeof(float));
    }
  }

  void decode(const uint8_t* code, float* out) const override {
    const auto value_at = [code](size_t index) {
      float value = 0;
      std::memcpy(&value, code + index * sizeof value, sizeof value);
      return value;
    };
    const float length = has_length_ ? value_at(0) : 1;
    std::fill_n(out, dimension_, 0.0F);
    for (size_t axis = 0; axis < dimension_; ++axis) {
      const float weight = length * value_at(has_length_ ? axis + 1 : axis);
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
  size_t length_bytes() const { return has_length_ ? sizeof(float) : 0; }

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
