#include "subspace/regression.h"

namespace nearfield {

Regression::Regression(const SubspaceGeometry& geometry)
    : p_(geometry.p), certificate_(geometry), simplex_(geometry), newton_(geometry) {}

DistanceBounds Regression::solve(const Basis& basis, const double* point) {
  const Frame<double> frame = basis.frame();
  const double length = std::sqrt(span_dot(point, point, frame.width));
  if (certificate_.start(frame, point) <= basis.blur() * length) return {};
  if (p_ == 1) simplex_.solve(certificate_);
  // This also takes over from a simplex that rounding has led astray.
  if (!certificate_.is_tight()) newton_.solve(certificate_);
  return certificate_.bounds();
}

}  // namespace nearfield
