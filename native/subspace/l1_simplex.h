#pragma once

#include <cstdint>
#include <vector>

#include "subspace/certificate.h"

namespace nearfield {

// Exact L1 regression, by Barrodale and Roberts's simplex. The best residual is zero in as many
// coordinates as the rank. Each step lets one of those go, and follows the edge past as many
// vertices as lower the norm, to a weighted median.
class L1Simplex {
 public:
  explicit L1Simplex(const SubspaceGeometry& geometry);

  void solve(Certificate& certificate);

 private:
  // Where along an edge a coordinate of the residual changes its sign, and how fast.
  struct Crossing {
    double step;
    double rate;
    uint32_t coordinate;
  };
  static constexpr uint32_t kFree = ~uint32_t{0};

  double* edge(size_t index) { return &edges_[index * width_]; }
  void measure_slopes();
  size_t steepest_edge(bool among_free) const;
  // The first crossing by which the rates add up to `wanted`, or null if there is none at all.
  const Crossing* find_crossing(const double* edge, double direction, double wanted);
  void pivot(size_t index, uint32_t coordinate);

  size_t dimension_;
  size_t width_;
  // Edge j is the vector of the subspace that is 1 at coordinate `pinned_[j]`, and 0 at the others.
  Buffer<double> edges_;
  std::vector<uint32_t> pinned_;
  Buffer<double> jitter_;
  Buffer<double> residual_;
  Buffer<double> signs_;
  Buffer<double> slopes_;
  Buffer<Crossing> crossings_;
};

}  // namespace nearfield
