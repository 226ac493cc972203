#pragma once

#include <span>
#include <vector>

#include "kernels/kernels.h"
#include "partition/centroid_table.h"

namespace nearfield {

// Distances from one point to centroids.
class CentroidMeter final : public NodeMeter {
 public:
  // `rough` rounds the point to the grid too, if there is one and the metric is L2. That is several
  // times faster, and good enough to choose by.
  enum class Accuracy : uint8_t { rough, exact };

  CentroidMeter(const CentroidTable& table, Metric metric, Accuracy accuracy);

  // `point` must stay until the next call.
  void aim_at(const float* point);
  void aim_at_node(uint32_t node) override;
  void prefetch(std::span<const uint32_t> cells) const override;
  void measure(std::span<const uint32_t> cells, float* out) override;
  // How many distances it has given in all.
  size_t measured() const { return measured_; }

 private:
  const CentroidTable& table_;
  Metric metric_;
  bool rounds_;
  const Kernels& use_;
  const float* point_ = nullptr;
  const uint8_t* rounded_point_ = nullptr;
  // What turns the kernel's result into a distance.
  float scale_ = 1;
  float offset_ = 0;
  size_t measured_ = 0;
  std::vector<float> floats_;
  std::vector<uint8_t> bytes_;
};

// One query's exact distances to centroids, each computed once.
class KnownDistances {
 public:
  KnownDistances(const CentroidTable& table, Metric metric);
  KnownDistances(const KnownDistances&) = delete;
  KnownDistances& operator=(const KnownDistances&) = delete;
  ~KnownDistances();

  void aim_at(const float* point);
  // Distances are asked for first and computed together, so that their cache misses overlap.
  void ask(std::span<const uint32_t> cells);
  void compute();
  float operator[](uint32_t cell) const { return distances_[cell]; }
  const float* all() const { return distances_.data(); }
  size_t count() const { return computed_; }

 private:
  void forget();

  const CentroidTable& table_;
  CentroidMeter meter_;
  // NaN for the cells that have not been asked for.
  Buffer<float> distances_;
  std::vector<uint32_t> asked_;
  size_t asked_count_ = 0;
  size_t computed_ = 0;
};

}  // namespace nearfield
