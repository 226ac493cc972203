#include "tree/kernel_split.h"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "math/eigen.h"
#include "math/products.h"

namespace nearfield {
namespace {

constexpr uint8_t kNone = SplitTerm::kNoFactor;

ScaledCoordinate scale_in_place(uint32_t coordinate, std::span<float> values) {
  const auto [low, high] = std::ranges::minmax(values);
  const float scale = 2 / (high - low);
  const ScaledCoordinate scaled = {coordinate, low + (high - low) / 2,
                                   std::isfinite(scale) ? scale : 0};
  for (float& value : values) value = scaled.of(value);
  return scaled;
}

// Returns its variance.
double write_centred_feature(const SplitTerm& term, MatrixView scaled, float* out) {
  const size_t count = scaled.columns;
  std::fill_n(out, count, 1.0F);
  for (const uint8_t factor : term.factors) {
    if (factor == kNone) continue;
    for (size_t i = 0; i < count; ++i) out[i] *= scaled.row(factor)[i];
  }
  const auto mean =
      static_cast<float>(std::reduce(out, out + count, 0.0) / static_cast<double>(count));
  for (size_t i = 0; i < count; ++i) out[i] -= mean;
  return dot(out, out, count) / static_cast<double>(count);
}

// Of the powers from 2 to 4 and the products of two coordinates, those that vary most.
std::vector<SplitTerm> widest_products(MatrixView scaled, size_t wanted, const Context& context) {
  Matrix squares = copy_of(scaled);
  for (float& value : squares.values()) value *= value;
  const Matrix sums = multiply_rows(scaled, scaled, context);
  const Matrix squared_sums = multiply_rows(squares.view(), squares.view(), context);
  const auto count = static_cast<double>(scaled.columns);

  // Each weight is the term's variance for now.
  std::vector<SplitTerm> terms;
  std::vector<float> feature(scaled.columns);
  for (size_t i = 0; i < scaled.rows; ++i) {
    const auto a = static_cast<uint8_t>(i);
    for (uint8_t b = 0; b <= a; ++b) {
      const double mean = sums.row(a)[b] / count;
      terms.push_back(
          {{a, b, kNone, kNone}, static_cast<float>(squared_sums.row(a)[b] / count - mean * mean)});
    }
    for (const uint8_t last : {kNone, a}) {
      SplitTerm& power = terms.emplace_back(SplitTerm{{a, a, a, last}, 0});
      power.weight = static_cast<float>(write_centred_feature(power, scaled, feature.data()));
    }
  }
  std::ranges::stable_sort(terms, std::greater(), &SplitTerm::weight);
  terms.resize(wanted);
  return terms;
}

}  // namespace

// A point may lie far outside the sample, where its powers would overflow. NaN becomes -1.
float ScaledCoordinate::of(float value) const {
  return std::min(1.0F, std::max(-1.0F, (value - centre) * scale));
}

float split_key(std::span<const ScaledCoordinate> coordinates, std::span<const SplitTerm> terms,
                const float* point) {
  std::array<float, kNone + 1> scaled;
  scaled[kNone] = 1;
  for (size_t i = 0; i < coordinates.size(); ++i) {
    scaled[i] = coordinates[i].of(point[coordinates[i].coordinate]);
  }
  float key = 0;
  for (const auto& [factors, weight] : terms) {
    key += weight * (scaled[factors[0]] * scaled[factors[1]]) *
           (scaled[factors[2]] * scaled[factors[3]]);
  }
  return key;
}

KernelSplit fit_split(std::span<const uint32_t> coordinates, Matrix values, SplitMethod method,
                      const Context& context) {
  KernelSplit split;
  std::vector<SplitTerm>& terms = split.terms;
  for (size_t i = 0; i < coordinates.size(); ++i) {
    split.coordinates.push_back(scale_in_place(coordinates[i], {values.row(i), values.columns()}));
    terms.push_back({{static_cast<uint8_t>(i), kNone, kNone, kNone}, 0});
  }
  if (method.has_kernel) {
    const std::vector<SplitTerm> products =
        widest_products(values.view(), ceil_div(terms.size(), 2), context);
    terms.insert(terms.end(), products.begin(), products.end());
  }

  Matrix features(terms.size(), values.columns());
  std::vector<double> variances(terms.size());
  for (size_t i = 0; i < terms.size(); ++i) {
    variances[i] = write_centred_feature(terms[i], values.view(), features.row(i));
  }
  if (!method.has_pca) {
    terms = {{terms[std::ranges::max_element(variances) - variances.begin()].factors, 1}};
    return split;
  }
  const Matrix scatter = multiply_rows(features.view(), features.view(), context);
  const EigenSystem axes =
      symmetric_eigen({scatter.values().begin(), scatter.values().end()}, terms.size(), context);
  for (size_t i = 0; i < terms.size(); ++i) terms[i].weight = static_cast<float>(axes.vectors[i]);
  return split;
}

}  // namespace nearfield
