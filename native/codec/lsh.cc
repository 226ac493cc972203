#include "codec/lsh.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "codec/code_fields.h"
#include "math/orthogonal.h"
#include "math/products.h"

namespace nearfield {
namespace {

struct LshVariant {
  bool rotates = false;
  bool has_medians = false;
};

class Lsh final : public FieldCodec {
 public:
  Lsh(const PartSetup& setup, LshVariant variant)
      : dimension_(setup.dimension),
        bits_(setup.numbers.empty() ? dimension_ : setup.numbers[0]),
        variant_(variant) {
    constexpr size_t kMostDirections = 4096;
    if (variant.rotates && bits_ > kMostDirections) {
      fail(ErrorCode::invalid_argument, "LSH has at most ", kMostDirections,
           " random directions, not ", bits_, "; use LSH", kMostDirections, "r");
    }
    if (!variant.rotates && bits_ > dimension_) {
      fail(ErrorCode::invalid_argument, "LSH", bits_, " has more bits than the ", dimension_,
           " dimensions that it codes; use LSH, or LSH", std::min(bits_, kMostDirections), "r");
    }
    thresholds_.resize(bits_);
    spreads_.resize(bits_);
  }

  size_t least_rows() const override { return 256; }
  size_t useful_rows() const override { return 16384; }

  void train(MatrixView rows, uint64_t seed, const Context& context) override {
    // A transform draws from the same seed, and these directions must be independent of it.
    Random random(~seed);
    if (variant_.rotates) {
      directions_ = bits_ <= dimension_
                        ? random_orthonormal(bits_, dimension_, random, context)
                        : transpose(random_orthonormal(dimension_, bits_, random, context).view());
    }
    derive();
    Matrix by_bit = transpose(project(rows).view());
    context.for_each(bits_, [&](size_t bit) {
      const std::span<float> values(by_bit.row(bit), rows.rows);
      if (variant_.has_medians) {
        std::ranges::nth_element(values, values.begin() + std::ssize(values) / 2);
        thresholds_[bit] = values[values.size() / 2];
      }
      double total = 0;
      for (const float value : values) total += std::fabs(value - thresholds_[bit]);
      spreads_[bit] = static_cast<float>(total / static_cast<double>(rows.rows));
    });
    derive();
    if (bits_ > dimension_) fit_length(spread_sample(rows, 1024).view());
  }

  void save(ByteWriter& writer) const override {
    writer.put_array<float>(thresholds_);
    writer.put_array<float>(spreads_);
    writer.put_array(directions_.values());
  }

  void load(ByteReader& reader) override {
    reader.get_array<float>(thresholds_);
    reader.get_array<float>(spreads_);
    if (variant_.rotates) directions_ = Matrix(bits_, dimension_);
    reader.get_array(directions_.values());
    derive();
  }

  CodeFields fields() const override { return {ceil_div(bits_, 4), true}; }
  CodeLayout layout() const override {
    return {static_cast<uint32_t>(nibble_code_bytes(fields().count)), kBlockRows, 1};
  }

  void encode(MatrixView rows, uint8_t* codes) const override {
    const Matrix projected = project(rows);
    std::vector<uint8_t> nibbles(fields().count);
    for (size_t row = 0; row < rows.rows; ++row) {
      std::ranges::fill(nibbles, 0);
      const float* values = projected.row(row);
      for (size_t bit = 0; bit < bits_; ++bit) {
        nibbles[bit / 4] |= (values[bit] >= thresholds_[bit] ? 1 : 0) << bit % 4;
      }
      pack_nibbles(nibbles.data(), nibbles.size(), codes + row * layout().code_bytes);
    }
  }

  void decode(const uint8_t* code, float* out) const override {
    std::vector<float> projected(variant_.rotates ? bits_ : 0);
    float* values = variant_.rotates ? projected.data() : out;
    for (size_t bit = 0; bit < bits_; ++bit)
      values[bit] = levels_.row(bit)[get_nibble(code, bit / 4)];
    if (variant_.rotates) return multiply_rows({values, 1, bits_, bits_}, backward_, out);
    std::fill(out + bits_, out + dimension_, 0);
  }

  size_t bytes_per_query() const override { return size_t{layout().code_bytes} * 2 * 16; }
  ScanKernel kernel() const override { return kernels().scan_pq4; }

  FittedTable make_table(const float* query, float* scratch, uint8_t* entries) const override {
    const size_t nibbles = fields().count;
    const float step =
        kernels().make_pq_table(project({query, 1, dimension_, dimension_}).row(0),
                                {levels_.row(0), starts_.data(), nibbles, 16}, scratch, entries);
    std::fill(entries + 16 * nibbles, entries + bytes_per_query(), 0);
    // Every entry can be off by just half a step, so the floats' own rounding needs room too.
    return {{entries, 0, step, -128 * static_cast<int32_t>(nibbles)},
            0.501F * step * static_cast<float>(nibbles)};
  }

  float product(std::span<const float> /*query*/, const float* scratch, const uint8_t* code,
                float* /*decoded*/) const override {
    float sum = 0;
    for (size_t i = 0, end = fields().count; i < end; ++i)
      sum += scratch[16 * i + get_nibble(code, i)];
    return sum;
  }

 private:
  Matrix project(MatrixView rows) const {
    if (!variant_.rotates) return copy_of(rows.column_slice(0, bits_));
    Matrix projected(rows.rows, bits_);
    multiply_rows(rows, forward_, projected.row(0));
    return projected;
  }

  // With more directions than dimensions, their errors cancel and decoded rows come out short.
  void fit_length(MatrixView rows) {
    const size_t code_bytes = layout().code_bytes;
    std::vector<uint8_t> codes(rows.rows * code_bytes);
    encode(rows, codes.data());
    std::vector<float> decoded(dimension_);
    double products = 0;
    double squares = 0;
    for (size_t row = 0; row < rows.rows; ++row) {
      decode(&codes[row * code_bytes], decoded.data());
      products += dot(decoded.data(), rows.row(row), dimension_);
      squares += dot(decoded.data(), decoded.data(), dimension_);
    }
    if (products <= 0 || squares == 0) return;
    for (float& spread : spreads_) spread *= static_cast<float>(products / squares);
    derive();
  }

  void derive() {
    levels_ = Matrix(bits_, 16);
    starts_.clear();
    for (uint32_t bit = 0; bit < bits_; ++bit) {
      if (bit % 4 == 0) starts_.push_back(bit);
      for (size_t nibble = 0; nibble < 16; ++nibble) {
        const bool is_set = (nibble >> bit % 4 & 1) != 0;
        levels_.row(bit)[nibble] = thresholds_[bit] + (is_set ? spreads_[bit] : -spreads_[bit]);
      }
    }
    starts_.push_back(static_cast<uint32_t>(bits_));
    if (!variant_.rotates) return;
    forward_ = PackedRows(directions_.view(), Precision::floats);
    backward_ = PackedRows(transpose(directions_.view()).view(), Precision::floats);
  }

  size_t dimension_;
  size_t bits_;
  LshVariant variant_;
  std::vector<float> thresholds_;
  std::vector<float> spreads_;
  // [bit][dimension], if it rotates.
  Matrix directions_;
  PackedRows forward_;
  PackedRows backward_;
  // What each bit stands for, by the value of its nibble: with `starts_`, a `Codebooks`.
  Matrix levels_;
  std::vector<uint32_t> starts_;
};

}  // namespace

std::unique_ptr<Codec> make_lsh(const PartSetup& setup) {
  return std::make_unique<Lsh>(setup, LshVariant{});
}

std::unique_ptr<Codec> make_median_lsh(const PartSetup& setup) {
  return std::make_unique<Lsh>(setup, LshVariant{.has_medians = true});
}

std::unique_ptr<Codec> make_rotated_lsh(const PartSetup& setup) {
  return std::make_unique<Lsh>(setup, LshVariant{.rotates = true});
}

std::unique_ptr<Codec> make_rotated_median_lsh(const PartSetup& setup) {
  return std::make_unique<Lsh>(setup, LshVariant{.rotates = true, .has_medians = true});
}

}  // namespace nearfield
