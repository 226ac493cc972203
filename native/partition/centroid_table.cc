#include "partition/centroid_table.h"

#include <algorithm>
#include <limits>
#include <utility>

#include "partition/centroid_meter.h"

namespace nearfield {
namespace {

// The squared distance between neighbouring centroids where they are densest.
float smallest_usual_gap(MatrixView centroids) {
  constexpr size_t kSamples = 256;
  constexpr size_t kWindow = 64;
  std::vector<float> gaps;
  for (size_t i = 0; i < std::min(kSamples, centroids.rows); ++i) {
    const size_t cell = i * centroids.rows / std::min(kSamples, centroids.rows);
    float gap = std::numeric_limits<float>::infinity();
    for (size_t other = cell - std::min(cell, kWindow);
         other < std::min(centroids.rows, cell + kWindow); ++other) {
      if (other == cell) continue;
      gap = std::min(
          gap, squared_distance(centroids.row(cell), centroids.row(other), centroids.columns));
    }
    gaps.push_back(gap);
  }
  std::ranges::sort(gaps);
  return gaps[gaps.size() / 10];
}

}  // namespace

CentroidTable::CentroidTable(Matrix centroids)
    : count_(centroids.rows()), dimension_(centroids.columns()), floats_(std::move(centroids)) {}

CentroidTable CentroidTable::compact(Matrix centroids, MatrixView rows) {
  const size_t dimension = centroids.columns();
  std::vector<float> lows(centroids.row(0), centroids.row(1));
  std::vector<float> highs = lows;
  for (const MatrixView points : {centroids.view(), rows}) {
    for (size_t row = 0; row < points.rows; ++row) {
      for (size_t i = 0; i < dimension; ++i) {
        lows[i] = std::min(lows[i], points.row(row)[i]);
        highs[i] = std::max(highs[i], points.row(row)[i]);
      }
    }
  }
  float step = 0;
  for (size_t i = 0; i < dimension; ++i) step = std::max(step, (highs[i] - lows[i]) / kGridTop);
  const float rounding = static_cast<float>(dimension) * step * step / 12;
  if (centroids.rows() < 2 || step < 1e-12F ||
      rounding > 0.03F * smallest_usual_gap(centroids.view())) {
    return CentroidTable(std::move(centroids));
  }

  CentroidTable table;
  table.count_ = centroids.rows();
  table.dimension_ = dimension;
  table.lows_ = std::move(lows);
  table.step_ = step;
  table.bytes_ = Buffer<uint8_t>(table.count_ * table.row_bytes(), 0);
  for (size_t cell = 0; cell < table.count_; ++cell) {
    table.round_to_grid(centroids.row(cell), &table.bytes_[cell * table.row_bytes()]);
  }
  return table;
}

void CentroidTable::save(ByteWriter& writer) const {
  writer.put(static_cast<uint32_t>(count_));
  writer.put(step_);
  if (!is_on_grid()) return writer.put_array(floats_.values());
  writer.put_array<float>(lows_);
  writer.put_array(bytes_.span());
}

CentroidTable CentroidTable::load(ByteReader& reader, size_t dimension) {
  CentroidTable table;
  table.dimension_ = dimension;
  table.count_ = reader.get<uint32_t>();
  table.step_ = reader.get<float>();
  ByteReader::expect(table.count_ >= 1 && table.count_ * table.row_bytes() <= reader.remaining());
  if (table.is_on_grid()) {
    table.lows_.resize(dimension);
    reader.get_array<float>(table.lows_);
    table.bytes_ = Buffer<uint8_t>(table.count_ * table.row_bytes());
    reader.get_array(table.bytes_.span());
  } else {
    table.floats_ = Matrix(table.count_, dimension);
    reader.get_array(table.floats_.values());
  }
  return table;
}

std::unique_ptr<NodeMeter> CentroidTable::meter() const {
  return std::make_unique<CentroidMeter>(*this, Metric::l2, CentroidMeter::Accuracy::rough);
}

const float* CentroidTable::get(size_t cell, float* scratch) const {
  if (!is_on_grid()) return floats_.row(cell);
  blend(cell, cell, 0, scratch);
  return scratch;
}

void CentroidTable::blend(size_t from, size_t to, float share, float* __restrict out) const {
  const size_t dimension = dimension_;
  if (!is_on_grid()) {
    const float* start = floats_.row(from);
    const float* end = floats_.row(to);
    for (size_t i = 0; i < dimension; ++i) out[i] = start[i] + share * (end[i] - start[i]);
    return;
  }
  const uint8_t* start = row(from);
  const uint8_t* end = row(to);
  const float* lows = lows_.data();
  const float start_weight = step_ * (1 - share);
  const float end_weight = step_ * share;
  for (size_t i = 0; i < dimension; ++i) {
    out[i] = lows[i] + (start_weight * static_cast<float>(start[i]) +
                        end_weight * static_cast<float>(end[i]));
  }
}

void CentroidTable::round_to_grid(const float* point, uint8_t* out) const {
  kernels().round_to_grid(point, lows_.data(), 1 / step_, dimension_, out);
}

}  // namespace nearfield
