#include "partition/centroid_meter.h"

#include <algorithm>
#include <array>
#include <bit>
#include <limits>
#include <utility>

#include "math/distances.h"

namespace nearfield {
namespace {

constexpr float kUnknown = std::numeric_limits<float>::quiet_NaN();
// In steps of a fine grid, the distance of a very long query can overflow.
constexpr float kFarthest = 1e36F;
constexpr size_t kRowsAtOnce = 32;

}  // namespace

CentroidMeter::CentroidMeter(const CentroidTable& table, Metric metric, Accuracy accuracy)
    : table_(table),
      metric_(metric),
      rounds_(accuracy == Accuracy::rough && table.is_on_grid() && metric == Metric::l2),
      use_(kernels()) {
  if (!table.is_on_grid()) return;
  scale_ = metric == Metric::l2 ? table.step_ * table.step_ : table.step_;
  if (rounds_) {
    bytes_.resize(table.row_bytes());
  } else {
    floats_.resize(2 * table.dimension());
  }
}

void CentroidMeter::aim_at(const float* point) {
  point_ = point;
  if (!table_.is_on_grid()) return;
  if (rounds_) {
    table_.round_to_grid(point, bytes_.data());
    rounded_point_ = bytes_.data();
  } else if (metric_ == Metric::ip) {
    offset_ = -dot(point, table_.lows_.data(), table_.dimension());
  } else {
    for (size_t i = 0; i < table_.dimension(); ++i) {
      floats_[i] = (point[i] - table_.lows_[i]) / table_.step_;
    }
    point_ = floats_.data();
  }
}

void CentroidMeter::aim_at_node(uint32_t node) {
  if (rounds_) {
    rounded_point_ = table_.row(node);
  } else {
    aim_at(table_.get(node, floats_.data() + floats_.size() / 2));
  }
}

void CentroidMeter::prefetch(std::span<const uint32_t> cells) const {
  const size_t row_bytes = table_.row_bytes();
  const uint8_t* const first_row = table_.row(0);
  for (const uint32_t cell : cells) {
    nearfield::prefetch(first_row + cell * row_bytes, 2 * kCacheLineBytes);
  }
}

void CentroidMeter::measure(std::span<const uint32_t> cells, float* out) {
  const size_t row_bytes = table_.row_bytes();
  const uint8_t* const first_row = table_.row(0);
  const float scale = scale_;
  measured_ += cells.size();
  if (rounds_) {
    return use_.grid_distances(rounded_point_, {first_row, row_bytes, scale}, cells.data(),
                               cells.size(), out);
  }
  const DistanceKernel distances =
      distance_kernel(metric_, table_.is_on_grid() ? ElementType::uint8 : ElementType::float32);
  std::array<const uint8_t*, kRowsAtOnce> rows;
  for (size_t first = 0; first < cells.size(); first += kRowsAtOnce) {
    const size_t count = std::min(kRowsAtOnce, cells.size() - first);
    for (size_t i = 0; i < count; ++i) {
      rows[i] = first_row + cells[first + i] * row_bytes;
      if (first + i + kRowsAtOnce < cells.size()) {
        nearfield::prefetch(first_row + cells[first + i + kRowsAtOnce] * row_bytes,
                            2 * kCacheLineBytes);
      }
    }
    distances(point_, table_.dimension(), rows.data(), count, out + first);
  }
  if (!table_.is_on_grid()) return;
  const float offset = offset_;
  for (size_t i = 0; i < cells.size(); ++i) out[i] = std::min(kFarthest, out[i] * scale + offset);
}

KnownDistances::KnownDistances(const CentroidTable& table, Metric metric)
    : table_(table), meter_(table, metric, CentroidMeter::Accuracy::exact) {
  const std::scoped_lock lock(table.spare_->mutex);
  std::vector<Buffer<float>>& spare = table.spare_->arrays;
  if (spare.empty()) {
    // Room to give it back in, which a destructor must not have to ask for.
    spare.reserve(spare.capacity() + 1);
    distances_ = Buffer<float>(table.node_count(), kUnknown);
  } else {
    distances_ = std::move(spare.back());
    spare.pop_back();
  }
}

KnownDistances::~KnownDistances() {
  forget();
  const std::scoped_lock lock(table_.spare_->mutex);
  table_.spare_->arrays.push_back(std::move(distances_));
}

void KnownDistances::forget() {
  for (size_t i = 0; i < asked_count_; ++i) distances_[asked_[i]] = kUnknown;
  asked_count_ = computed_ = 0;
}

void KnownDistances::aim_at(const float* point) {
  forget();
  meter_.aim_at(point);
}

void KnownDistances::ask(std::span<const uint32_t> cells) {
  if (asked_.size() < asked_count_ + cells.size()) asked_.resize(2 * (asked_count_ + cells.size()));
  // As bits, and without a branch: about one cell in five is new, and which cannot be predicted.
  constexpr auto kUnknownBits = std::bit_cast<uint32_t>(kUnknown);
  float* const distances = distances_.data();
  uint32_t* const asked = asked_.data();
  size_t count = asked_count_;
  for (const uint32_t cell : cells) {
    const auto bits = std::bit_cast<uint32_t>(distances[cell]);
    const auto is_new = static_cast<uint32_t>(bits == kUnknownBits);
    distances[cell] = std::bit_cast<float>(bits + is_new);
    asked[count] = cell;
    count += is_new;
  }
  asked_count_ = count;
}

void KnownDistances::compute() {
  constexpr size_t kCellsAtOnce = 1024;
  std::array<float, kCellsAtOnce + kStoreSlack> found;
  while (computed_ < asked_count_) {
    const size_t count = std::min(kCellsAtOnce, asked_count_ - computed_);
    meter_.measure({&asked_[computed_], count}, found.data());
    for (size_t i = 0; i < count; ++i) distances_[asked_[computed_ + i]] = found[i];
    computed_ += count;
  }
}

}  // namespace nearfield
