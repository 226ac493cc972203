#include "codec/sq.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <vector>

#include "codec/table_codec.h"
#include "kernels/family.h"

namespace nearfield {
namespace {

struct Grid {
  float low = 0;
  float step = 0;
};

float inverse_of(float step) { return step > 1e-30F ? 1 / step : 0; }

int32_t nearest_level(float value, float low, float inverse_step, float top_level) {
  // Adding a half and truncating rounds a number that is not negative, and vectorizes.
  return static_cast<int32_t>(
      std::min(std::max(0.5F, (value - low) * inverse_step + 0.5F), top_level));
}

// The full range, or a narrower one if the finer grid gains more than the clipped values lose.
Grid fit_grid(std::span<const float> values, float top_level) {
  double sum = 0;
  double squares = 0;
  for (const double value : values) {
    sum += value;
    squares += value * value;
  }
  const double mean = sum / static_cast<double>(values.size());
  const double deviation =
      std::sqrt(std::max(0.0, squares / static_cast<double>(values.size()) - mean * mean));
  const auto [least, greatest] = std::ranges::minmax(values);

  Grid best;
  double best_error = std::numeric_limits<double>::infinity();
  for (const double deviations : {1e9, 6.0, 4.5, 3.6, 3.0, 2.5}) {
    const auto low = static_cast<float>(std::max<double>(least, mean - deviations * deviation));
    const auto high = static_cast<float>(std::min<double>(greatest, mean + deviations * deviation));
    const Grid grid = {low, std::max(high - low, 0.0F) / top_level};
    const float inverse_step = inverse_of(grid.step);
    double error = 0;
    for (const float value : values) {
      const auto level = static_cast<float>(nearest_level(value, low, inverse_step, top_level));
      const double miss = value - (low + grid.step * level);
      error += miss * miss;
    }
    if (error < best_error) {
      best_error = error;
      best = grid;
    }
  }
  return best;
}

class ScalarQuantizer final : public TableCodec {
 public:
  ScalarQuantizer(size_t dimension, int bits)
      : dimension_(dimension),
        nibbles_(bits == 4),
        top_level_(static_cast<float>((1 << bits) - 1)),
        lows_(dimension),
        steps_(dimension) {}

  size_t least_rows() const override { return 256; }
  size_t useful_rows() const override { return 32768; }

  void train(MatrixView rows, uint64_t /*seed*/, const Context& context) override {
    const Matrix columns = transpose(rows);
    context.for_each(dimension_, [&](size_t i) {
      const Grid grid = fit_grid({columns.row(i), rows.rows}, top_level_);
      lows_[i] = grid.low;
      steps_[i] = grid.step;
    });
    derive();
    std::vector<uint8_t> levels(dimension_);
    for (size_t row = 0; row < rows.rows; ++row) {
      find_levels(rows.row(row), levels.data());
      int64_t squares = 0;
      for (size_t i = 0; i < dimension_; ++i) {
        const int64_t offset = levels[i] - zero_levels_[i];
        squares += offset * offset;
      }
      longest_code_ = std::max(longest_code_, std::sqrt(static_cast<float>(squares)));
    }
  }

  void save(ByteWriter& writer) const override {
    writer.put_array<float>(lows_);
    writer.put_array<float>(steps_);
    writer.put(longest_code_);
  }

  void load(ByteReader& reader) override {
    reader.get_array<float>(lows_);
    reader.get_array<float>(steps_);
    longest_code_ = reader.get<float>();
    derive();
  }

  CodeLayout layout() const override {
    const size_t bytes = nibbles_ ? nibble_code_bytes(dimension_) : round_up(dimension_, 4);
    return {static_cast<uint32_t>(bytes), kBlockRows, 4};
  }

  void encode(MatrixView rows, uint8_t* codes) const override {
    std::vector<uint8_t> levels(round_up(dimension_, 4));
    for (size_t row = 0; row < rows.rows; ++row, codes += layout().code_bytes) {
      find_levels(rows.row(row), levels.data());
      if (nibbles_) {
        pack_nibbles(levels.data(), dimension_, codes);
      } else {
        std::ranges::copy(levels, codes);
      }
    }
  }

  void decode(const uint8_t* code, float* out) const override {
    if (nibbles_) {
      for (size_t i = 0; i < dimension_; ++i) out[i] = get_nibble(code, i);
    } else {
      kernels().widen[static_cast<size_t>(ElementType::uint8)](code, dimension_, out);
    }
    for (size_t i = 0; i < dimension_; ++i) out[i] = lows_[i] + steps_[i] * out[i];
  }

  size_t bytes_per_query() const override { return round_up(dimension_, 8); }
  ScanKernel kernel() const override {
    return nibbles_ ? kernels().scan_nibbles : kernels().bytes.scan;
  }
  StreamKernel stream_kernel() const override {
    return nibbles_ ? kernels().stream_nibbles : kernels().stream_bytes;
  }
  ScatteredKernels::Products row_kernel() const override {
    const auto& use = family<ScatteredKernels>();
    return nibbles_ ? use.nibble_products : use.byte_products;
  }
  void order_for_rows(std::span<uint8_t> entries) const override {
    if (nibbles_) split_nibble_weights(entries);
  }

  // The entries are the query times the steps, rounded. Levels are counted from the one nearest to
  // zero, so that the rounding is multiplied by small numbers.
  FittedTable make_table(const float* query, float* scratch, uint8_t* entries) const override {
    const size_t dimension = dimension_;
    auto* weights = reinterpret_cast<int8_t*>(entries);
    for (size_t i = 0; i < dimension; ++i) scratch[i] = query[i] * steps_[i];
    const float unit = kernels().quantize(scratch, dimension, weights);
    std::fill(weights + dimension, weights + bytes_per_query(), 0);

    int32_t offset = 0;
    for (size_t i = 0; i < dimension; ++i) offset -= weights[i] * zero_levels_[i];
    // Weights that became zero can all err the same way, so they count in full. The rounding of the
    // others is noise, of deviation 12^-1/2 each; five deviations are allowed.
    for (size_t i = 0; i < dimension; ++i) scratch[i] *= static_cast<float>(weights[i] == 0);
    const float lost = std::sqrt(dot(scratch, scratch, dimension));
    return {{entries, dot(query, zero_values_.data(), dimension), unit, offset},
            (lost + 1.45F * unit) * std::max(longest_code_, 1.0F)};
  }

 private:
  void find_levels(const float* row, uint8_t* levels) const {
    const float* lows = lows_.data();
    const float* inverse_steps = inverse_steps_.data();
    const float top_level = top_level_;
    for (size_t i = 0, end = dimension_; i < end; ++i) {
      levels[i] = static_cast<uint8_t>(nearest_level(row[i], lows[i], inverse_steps[i], top_level));
    }
  }

  void derive() {
    for (size_t i = 0; i < dimension_; ++i) {
      inverse_steps_.push_back(inverse_of(steps_[i]));
      const int32_t level = nearest_level(0, lows_[i], inverse_steps_[i], top_level_);
      zero_levels_.push_back(static_cast<int16_t>(level));
      zero_values_.push_back(lows_[i] + steps_[i] * static_cast<float>(level));
    }
  }

  size_t dimension_;
  bool nibbles_;
  float top_level_;

  std::vector<float> lows_;
  std::vector<float> steps_;
  // The greatest length, in levels from `zero_levels_`, of a training row's code.
  float longest_code_ = 0;

  std::vector<float> inverse_steps_;
  std::vector<int16_t> zero_levels_;
  std::vector<float> zero_values_;
};

}  // namespace

std::unique_ptr<Codec> make_sq8(const PartSetup& setup) {
  return std::make_unique<ScalarQuantizer>(setup.dimension, 8);
}

std::unique_ptr<Codec> make_sq4(const PartSetup& setup) {
  return std::make_unique<ScalarQuantizer>(setup.dimension, 4);
}

}  // namespace nearfield
