#include "codec/lvq_meter.h"

#include <algorithm>
#include <bit>
#include <cmath>

#include "codec/table_codec.h"
#include "kernels/family.h"
#include "kernels/lvq.h"

namespace nearfield {
namespace {

// The processor follows a longer row by itself.
constexpr size_t kMostFetchedRowBytes = 4 * kCacheLineBytes;

// A walk waits for memory, so the query can have 15 bits where a scan gives it 8.
class LvqMeter final : public QueryMeter {
 public:
  LvqMeter(const LvqCode& code, const LvqExtent& extent, const ScanSetup& setup)
      : code_(code),
        extent_(extent),
        queries_(setup.queries),
        kernel_(code.first_bits == 4 ? family<LvqKernels>().measure_nibbles
                                     : family<LvqKernels>().measure_bytes),
        rows_{nullptr, code.bytes(), code.first_level_bytes(), code.has_squares},
        scanned_bytes_(code.scanned_bytes()),
        coarse_(round_up(code.dimension, 128), 0),
        fine_(coarse_.size(), 0) {}

  void read(const Columns& columns) override { rows_.data = columns.codes; }

  float start(size_t query) override {
    const std::span<const float> values(queries_.row(query), queries_.columns);
    const float unit = unit_for(values);
    const float factor = code_.has_squares ? 2 : 1;
    const float squares = dot(values.data(), values.data(), values.size());
    query_ = {.coarse = reinterpret_cast<const int8_t*>(coarse_.data()),
              .fine = reinterpret_cast<const int8_t*>(fine_.data()),
              .weight_sum = static_cast<float>(round_weights(values, 1 / unit)),
              .scale = -factor * unit,
              .bias = code_.has_squares ? squares : 0};

    // In L2, the second level meets the difference between the query and the row.
    const float reach = std::sqrt(squares) + (code_.has_squares ? extent_.length : 0);
    const float rounding = 0.5F * unit * std::sqrt(static_cast<float>(values.size()));
    return factor * (rounding * extent_.length + extent_.second_level_error(code_, reach)) +
           0x1p-19F * reach * (code_.has_squares ? reach : extent_.length) + 1e-30F;
  }

  void prefetch(std::span<const uint32_t> rows) const override {
    const size_t bytes = std::min(scanned_bytes_ - 1, kMostFetchedRowBytes);
    for (const uint32_t row : rows) {
      const uint8_t* code = rows_.data + row * rows_.stride;
      for (size_t at = 0; at < bytes; at += kCacheLineBytes) __builtin_prefetch(code + at);
      __builtin_prefetch(code + scanned_bytes_ - 1);
    }
  }

  void measure(std::span<const uint32_t> rows, float* out) override {
    kernel_(query_, rows_, rows.data(), rows.size(), out);
  }

 private:
  // The least with which a weight fits its two bytes, and a row's sum fits 31 bits.
  static float unit_for(std::span<const float> values) {
    // The bits of floats without a sign are in their order, and this loop vectorizes.
    int32_t largest_bits = 0;
    for (const float value : values) {
      largest_bits = std::max(largest_bits, std::bit_cast<int32_t>(value) & 0x7fffffff);
    }
    const float squares = dot(values.data(), values.data(), values.size());
    const float most_sum = std::sqrt(squares) * std::sqrt(static_cast<float>(values.size()));
    return std::max({std::bit_cast<float>(largest_bits) / (127 * LvqQuery::kCoarse),
                     most_sum * 0x1p-23F, 1e-20F});
  }

  // Returns their sum.
  int32_t round_weights(std::span<const float> values, float inverse_unit) {
    uint8_t* coarse = coarse_.data();
    uint8_t* fine = fine_.data();
    int32_t sum = 0;
    for (size_t i = 0; i < values.size(); ++i) {
      const auto weight =
          static_cast<int32_t>(values[i] * inverse_unit + std::copysign(0.5F, values[i]));
      coarse[i] = static_cast<uint8_t>(weight >> LvqQuery::kCoarseBits);
      fine[i] = static_cast<uint8_t>(weight & (LvqQuery::kCoarse - 1));
      sum += weight;
    }
    if (code_.first_bits != 4) return sum;
    for (Buffer<uint8_t>* weights : {&coarse_, &fine_}) {
      std::ranges::fill(weights->span().subspan(values.size()), 0);
      split_nibble_weights(weights->span());
    }
    return sum;
  }

  LvqCode code_;
  LvqExtent extent_;
  MatrixView queries_;
  LvqKernels::Measure kernel_;
  LvqRows rows_;
  size_t scanned_bytes_;
  Buffer<uint8_t> coarse_;
  Buffer<uint8_t> fine_;
  LvqQuery query_ = {};
};

}  // namespace

std::unique_ptr<QueryMeter> make_lvq_meter(const LvqCode& code, const LvqExtent& extent,
                                           const ScanSetup& setup) {
  return std::make_unique<LvqMeter>(code, extent, setup);
}

}  // namespace nearfield
