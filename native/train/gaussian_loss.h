// The loss of Rigas et al.'s GARLIC, and its slopes.
#pragma once

#include <span>
#include <vector>

#include "train/gaussians.h"

namespace nearfield {

struct GaussianLossWeights {
  // Of the mean Mahalanobis distance by which points lie outside their nearest Gaussian.
  float divergence = 1;
  // Of the mean doubt, among covered points, about which covering Gaussian's mean is theirs.
  float confidence = 1;
  // Of the Gaussians' squared gaps to the mean and the covariance of their buckets.
  float anchor = 0.01F;
};

struct GaussianLoss {
  double value = 0;
  // For each Gaussian, in its own form. The buckets and their moments count as constants.
  std::vector<Gaussian> slopes;
};

GaussianLoss gaussian_loss(std::span<const Gaussian> gaussians, MatrixView batch,
                           const GaussianLossWeights& weights, const Context& context);

}  // namespace nearfield
