#include "transform/spectrum.h"

#include <algorithm>

#include "math/orthogonal.h"
#include "transform/space.h"

namespace nearfield {

std::vector<double> variance_shares(const Rows& rows, Metric metric, size_t axes,
                                    const Context& context) {
  axes = std::min(axes, rows.dimension);
  if (axes == 0 || rows.count == 0) return {};
  Matrix centred = checked_floats(rows, metric, 0);
  subtract_from_rows(centred, column_means(centred.view()).data());
  const double total = mean_squared_norm(centred.view());
  Random random(0);
  std::vector<double> shares = principal_axes(centred.view(), axes, random, context).variances;
  double held = 0;
  for (double& share : shares) {
    held += share;
    share = total > 0 ? held / total : 1;
  }
  return shares;
}

}  // namespace nearfield
