#include "scan/vector_meter.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "kernels/family.h"
#include "math/distances.h"

namespace nearfield {
namespace {

class VectorMeter final : public QueryMeter {
 public:
  VectorMeter(MatrixView queries, Metric metric, std::optional<ElementType> code_type)
      : queries_(queries), metric_(metric), code_type_(code_type) {}

  void read(const Columns& columns) override {
    const Rows codes = {columns.codes, columns.ids.size(), queries_.columns,
                        code_type_.value_or(ElementType::float32)};
    distances_.emplace(code_type_ ? codes : columns.vectors, metric_);
  }
  float start(size_t query) override {
    current().aim_at(queries_.row(query));
    return 0;
  }
  void prefetch(std::span<const uint32_t> rows) const override {
    if (distances_) distances_->prefetch(rows);
  }
  void measure(std::span<const uint32_t> rows, float* out) override {
    current().measure(rows, out);
  }

 private:
  VectorDistances& current() {
    if (!distances_) fail(ErrorCode::internal, "a meter was used before it had rows");
    return *distances_;
  }

  MatrixView queries_;
  Metric metric_;
  std::optional<ElementType> code_type_;
  std::optional<VectorDistances> distances_;
};

}  // namespace

VectorDistances::VectorDistances(const Rows& rows, Metric metric)
    : rows_(rows),
      kernel_(distance_kernel(metric, rows.type)),
      integers_(family<ScatteredKernels>()) {
  if (metric == Metric::l2 && element_bytes(rows.type) == 1 && rows.dimension % 4 == 0 &&
      rows.dimension <= ByteRows::kMostWidth) {
    bytes_.resize(round_up(rows.dimension, 64));
  }
}

void VectorDistances::aim_at(const float* point) {
  point_ = point;
  if (bytes_.empty()) return;
  const float lowest = rows_.type == ElementType::int8 ? -128 : 0;
  uint8_t* const bytes = bytes_.data();
  uint32_t changed = 0;
  for (size_t i = 0, end = rows_.dimension; i < end; ++i) {
    const auto whole = static_cast<int32_t>(std::min(std::max(point[i], lowest), lowest + 255));
    bytes[i] = static_cast<uint8_t>(whole);
    changed |= static_cast<uint32_t>(static_cast<float>(whole) != point[i]);
  }
  if (changed == 0) point_ = nullptr;
}

void VectorDistances::aim_at_row(uint32_t row) {
  if (!bytes_.empty()) {
    std::memcpy(bytes_.data(), rows_.row(row), rows_.dimension);
    point_ = nullptr;
    return;
  }
  floats_.resize(rows_.dimension);
  widen(rows_.slice(row, row + 1), floats_.data());
  point_ = floats_.data();
}

void VectorDistances::prefetch(std::span<const uint32_t> rows) const {
  prefetch_rows(rows_.data, rows_.row_bytes(), rows);
}

void VectorDistances::measure(std::span<const uint32_t> rows, float* out) const {
  const size_t row_bytes = rows_.row_bytes();
  if (point_ == nullptr) {
    return integers_.squared_distances(bytes_.data(), rows_.type == ElementType::int8,
                                       {rows_.data, row_bytes, row_bytes}, rows.data(), rows.size(),
                                       out);
  }
  std::array<const uint8_t*, 64> pointers;
  for (size_t first = 0; first < rows.size(); first += pointers.size()) {
    const size_t count = std::min(pointers.size(), rows.size() - first);
    for (size_t i = 0; i < count; ++i) pointers[i] = rows_.data + rows[first + i] * row_bytes;
    kernel_(point_, rows_.dimension, pointers.data(), count, out + first);
  }
}

void prefetch_rows(const uint8_t* table, size_t row_bytes, std::span<const uint32_t> rows) {
  const size_t bytes = std::min(row_bytes, 4 * kCacheLineBytes);
  // A row that does not start a line may end in one more.
  const size_t last = row_bytes % kCacheLineBytes == 0 ? 0 : bytes - 1;
  for (const uint32_t row : rows) {
    prefetch(table + row * row_bytes, bytes);
    if (last > 0) __builtin_prefetch(table + row * row_bytes + last);
  }
}

std::unique_ptr<QueryMeter> make_vector_meter(MatrixView queries, Metric metric,
                                              std::optional<ElementType> code_type) {
  return std::make_unique<VectorMeter>(queries, metric, code_type);
}

}  // namespace nearfield
