// How a `TableCodec` scores single rows. Their anchor is the origin.
#include <algorithm>
#include <vector>

#include "codec/estimating_codec.h"
#include "scan/vector_meter.h"

namespace nearfield {
namespace {

class TableMeter final : public QueryMeter {
 public:
  TableMeter(const TableCodec& codec, const ScanSetup& setup)
      : codec_(codec),
        queries_(setup.queries),
        factor_(setup.metric == Metric::l2 ? -2 : -1),
        is_estimate_(estimator_of(codec, setup.metric) != nullptr),
        code_bytes_(codec.layout().code_bytes),
        kernel_(code_bytes_ <= ByteRows::kMostWidth ? codec.row_kernel() : nullptr),
        entries_(round_up(codec.bytes_per_query(), 128)),
        scratch_(entries_.size()),
        decoded_(queries_.columns) {}

  void read(const Columns& columns) override {
    codes_ = columns.codes;
    terms_ = columns.terms;
  }

  float start(size_t query) override {
    query_ = {queries_.row(query), queries_.columns};
    std::ranges::fill(entries_.span().subspan(codec_.bytes_per_query()), 0);
    const auto [table, error] =
        codec_.make_scaled_table(query_.data(), factor_, scratch_.data(), entries_.data());
    const float squares = dot(query_.data(), query_.data(), query_.size());
    table_ = kernel_ != nullptr ? table : Table{.scale = factor_};
    if (factor_ == -2) table_.bias += squares;
    if (kernel_ != nullptr) codec_.order_for_rows(entries_.span());
    // Even in float, the terms of the sum cancel.
    return (kernel_ != nullptr ? error : 0) + 0x1p-20F * squares + 1e-30F;
  }

  void prefetch(std::span<const uint32_t> rows) const override {
    prefetch_rows(codes_, code_bytes_, rows);
    for (size_t i = 0; terms_ != nullptr && i < rows.size(); ++i) {
      __builtin_prefetch(&terms_[rows[i]]);
    }
  }

  void measure(std::span<const uint32_t> rows, float* out) override {
    if (kernel_ != nullptr) {
      kernel_(reinterpret_cast<const int8_t*>(entries_.data()), table_.offset,
              {codes_, code_bytes_, code_bytes_}, rows.data(), rows.size(), out);
    }
    for (size_t i = 0; kernel_ == nullptr && i < rows.size(); ++i) {
      out[i] =
          codec_.product(query_, scratch_.data(), codes_ + rows[i] * code_bytes_, decoded_.data());
    }
    const Table table = table_;
    for (size_t i = 0; i < rows.size(); ++i) {
      out[i] = (terms_ != nullptr ? terms_[rows[i]] : 0) + table.bias + table.scale * out[i];
    }
    for (size_t i = 0; is_estimate_ && i < rows.size(); ++i) out[i] = std::max(out[i], 0.0F);
  }

 private:
  const TableCodec& codec_;
  MatrixView queries_;
  float factor_;
  bool is_estimate_;
  size_t code_bytes_;
  ScatteredKernels::Products kernel_;
  Buffer<uint8_t> entries_;
  Buffer<float> scratch_;
  std::vector<float> decoded_;

  const uint8_t* codes_ = nullptr;
  const float* terms_ = nullptr;
  std::span<const float> query_;
  Table table_;
};

}  // namespace

std::unique_ptr<QueryMeter> TableCodec::meter(const ScanSetup& setup) const {
  return std::make_unique<TableMeter>(*this, setup);
}

}  // namespace nearfield
