#include "scan/row_filter.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "math/distances.h"

namespace nearfield {

RowFilter::RowFilter(MatrixView queries, Metric metric, Precision precision, size_t chunk_rows)
    : metric_(metric),
      precision_(precision),
      dimension_(queries.columns),
      code_bytes_(precision == Precision::bytes ? round_up(dimension_, 4) : 4 * dimension_),
      tables_(queries.rows),
      query_lengths_(queries.rows),
      codes_(chunk_rows * code_bytes_),
      terms_(chunk_rows),
      squares_(chunk_rows) {}

// With u a row's bytes made unsigned, and w = the query as signed bytes (128 less, for uint8):
//   L2          |w|^2 + |u - 128|^2 - 2 <w, u - 128>
//   ip, int8    -<w, u - 128>
//   ip, uint8   -<w, u> - 128 sum(u)
std::unique_ptr<RowFilter> RowFilter::for_bytes(MatrixView queries, Metric metric, ElementType type,
                                                size_t chunk_rows) {
  if (metric == Metric::cosine) return nullptr;
  auto filter = std::make_unique<RowFilter>(queries, metric, Precision::bytes, chunk_rows);
  filter->byte_queries_ = Buffer<int8_t>(queries.rows * filter->code_bytes_, 0);
  filter->byte_sums_ = Buffer<uint32_t>(chunk_rows);
  filter->byte_squares_ = Buffer<uint32_t>(chunk_rows);
  const int32_t zero = type == ElementType::uint8 ? 128 : 0;
  const bool centred = metric == Metric::l2 || type == ElementType::int8;
  for (size_t query = 0; query < queries.rows; ++query) {
    int8_t* entries = &filter->byte_queries_[query * filter->code_bytes_];
    int32_t sum = 0;
    int32_t squares = 0;
    for (size_t i = 0; i < queries.columns; ++i) {
      const float value = queries.row(query)[i];
      const auto whole = static_cast<int32_t>(std::clamp(value, -256.0F, 256.0F));
      const int32_t entry = whole - zero;
      if (static_cast<float>(whole) != value || entry < -128 || entry > 127) return nullptr;
      entries[i] = static_cast<int8_t>(entry);
      sum += entry;
      squares += entry * entry;
    }
    filter->tables_[query] = {.entries = entries,
                              .bias = metric == Metric::l2 ? static_cast<float>(squares) : 0,
                              .scale = metric == Metric::l2 ? -2.0F : -1.0F,
                              .offset = centred ? -128 * sum : 0};
    const double uncentred_part = centred ? 0 : 128 * std::sqrt(queries.columns);
    filter->query_lengths_[query] = static_cast<float>(std::sqrt(squares) + uncentred_part);
  }
  return filter;
}

std::unique_ptr<RowFilter> RowFilter::for_floats(MatrixView queries, Metric metric,
                                                 size_t chunk_rows) {
  auto filter = std::make_unique<RowFilter>(queries, metric, Precision::floats, chunk_rows);
  filter->widened_ = Matrix(kBlockRows, queries.columns);
  if (metric == Metric::l2) {
    filter->centre_ = column_means(queries);
    filter->centred_queries_ = copy_of(queries);
    subtract_from_rows(filter->centred_queries_, filter->centre_.data());
    queries = filter->centred_queries_.view();
  }
  for (size_t query = 0; query < queries.rows; ++query) {
    const float squares = dot(queries.row(query), queries.row(query), queries.columns);
    Table& table = filter->tables_[query];
    table = {.entries = queries.row(query), .scale = metric == Metric::l2 ? -2.0F : -1.0F};
    if (metric != Metric::ip) table.bias = metric == Metric::l2 ? squares : 1;
    filter->query_lengths_[query] = std::sqrt(squares);
  }
  return filter;
}

void RowFilter::pack(const Rows& rows) {
  if (precision_ == Precision::bytes) {
    pack_bytes(rows);
  } else {
    pack_floats(rows);
  }
  float largest = 0;
  for (size_t row = 0; row < rows.count; ++row) largest = std::max(largest, squares_[row]);
  longest_row_ = std::sqrt(largest);
}

void RowFilter::pack_bytes(const Rows& rows) {
  const bool is_signed = rows.type == ElementType::int8;
  for (size_t first = 0; first < rows.count; first += kBlockRows) {
    kernels().transpose(rows.row(first), std::min(kBlockRows, rows.count - first), dimension_,
                        dimension_, is_signed ? 0x80808080 : 0, &codes_[first * code_bytes_]);
  }
  const size_t padded = round_up(rows.count, kBlockRows);
  kernels().byte_moments(blocks(), padded / kBlockRows, byte_sums_.data(), byte_squares_.data());
  if (metric_ == Metric::ip && !is_signed) {
    for (size_t row = 0; row < padded; ++row) {
      squares_[row] = static_cast<float>(byte_squares_[row]);
      terms_[row] = -128 * static_cast<float>(byte_sums_[row]);
    }
    return;
  }
  // A byte of padding is 128 in a signed row and 0 in an unsigned one.
  const auto centres = static_cast<uint32_t>((is_signed ? code_bytes_ : dimension_) * 128 * 128);
  for (size_t row = 0; row < padded; ++row) {
    const uint32_t centred = byte_squares_[row] - 256 * byte_sums_[row] + centres;
    squares_[row] = static_cast<float>(static_cast<int32_t>(centred));
    terms_[row] = metric_ == Metric::l2 ? squares_[row] : 0;
  }
}

void RowFilter::pack_floats(const Rows& rows) {
  for (size_t first = 0; first < rows.count; first += kBlockRows) {
    const Rows block = rows.slice(first, std::min(rows.count, first + kBlockRows));
    widen(block, widened_.row(0));
    if (metric_ == Metric::l2) {
      for (size_t row = 0; row < block.count; ++row) {
        subtract(widened_.row(row), centre_.data(), dimension_);
      }
    }
    kernels().transpose(byte_pointer(widened_.row(0)), block.count, code_bytes_, code_bytes_, 0,
                        &codes_[first * code_bytes_]);
  }
  const size_t padded = round_up(rows.count, kBlockRows);
  kernels().float_squares(blocks(), padded / kBlockRows, squares_.data());
  for (size_t row = 0; row < padded; ++row) {
    if (metric_ == Metric::cosine) {
      terms_[row] = 1 / std::sqrt(squares_[row]);
    } else {
      terms_[row] = metric_ == Metric::l2 ? squares_[row] : 0;
    }
  }
}

Blocks RowFilter::blocks() const {
  // For cosine, `terms_` holds the inverse lengths.
  if (metric_ == Metric::cosine) return {codes_.data(), code_bytes_, nullptr, terms_.data()};
  return {codes_.data(), code_bytes_, terms_.data(), nullptr};
}

float RowFilter::error(size_t query) const {
  // A float sum of n terms is off by at most n * 2^-24 of their magnitudes, here and in the
  // distance that it is compared with.
  const float relative = static_cast<float>(dimension_ + 16) * 0x1p-23F;
  const float length = query_lengths_[query];
  if (metric_ == Metric::cosine) return 2 * relative;
  // Products that underflow lose less than this in all.
  constexpr float kUnderflow = std::numeric_limits<float>::min();
  if (metric_ == Metric::ip) return relative * length * longest_row_ + kUnderflow;
  return relative * (length + longest_row_) * (length + longest_row_) + kUnderflow;
}

}  // namespace nearfield
