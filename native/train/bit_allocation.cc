#include "train/bit_allocation.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <numeric>
#include <utility>

#include "train/kmeans.h"

namespace nearfield {
namespace {

// The least squared error that `bits` can leave of normal coordinates, whose variances fall: the
// largest few are all brought down to one level, and the others are left as they are.
double normal_distortion(std::span<const double> variances, size_t bits) {
  double log_sum = -2 * static_cast<double>(bits);
  for (size_t coded = 1;; ++coded) {
    log_sum += std::log2(variances[coded - 1]);
    const double level = std::exp2(log_sum / static_cast<double>(coded));
    if (coded < variances.size() && level < variances[coded]) continue;
    const auto rest = variances.subspan(coded);
    return std::accumulate(rest.begin(), rest.end(), level * static_cast<double>(coded));
  }
}

// In one dimension, clusters are runs of the sorted values.
std::vector<uint32_t> clustered_widths(std::span<const double> variances, size_t count,
                                       const Context& context) {
  Matrix points(variances.size(), 1);
  for (size_t i = 0; i < variances.size(); ++i) {
    points.row(i)[0] = static_cast<float>(variances[i] / variances[0]);
  }
  const Clustering found = kmeans(points.view(), count, 0, context);
  std::vector<uint32_t> order(found.sizes.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, std::greater(),
                           [&](uint32_t cluster) { return found.centroids.row(cluster)[0]; });
  std::vector<uint32_t> widths(order.size());
  std::ranges::transform(order, widths.begin(), [&](uint32_t at) { return found.sizes[at]; });
  // Equal variances make fewer clusters.
  while (widths.size() < count) {
    const auto widest = std::ranges::max_element(widths);
    const uint32_t half = *widest / 2;
    *widest -= half;
    widths.insert(widest + 1, half);
  }
  return widths;
}

}  // namespace

std::vector<double> Subspaces::weights(std::span<const double> variances) const {
  std::vector<double> sums(count());
  for (size_t subspace = 0; subspace < count(); ++subspace) {
    for (const uint32_t axis : axes_of(subspace)) sums[subspace] += variances[axis];
  }
  return sums;
}

Subspaces equal_subspaces(size_t dimension, size_t count) {
  Subspaces result = {std::vector<uint32_t>(dimension), {}};
  std::iota(result.axes.begin(), result.axes.end(), 0);
  // The wider ones come first, or a later one might outweigh them.
  for (size_t subspace = 0; subspace <= count; ++subspace) {
    result.starts.push_back(static_cast<uint32_t>(subspace * (dimension / count) +
                                                  std::min(subspace, dimension % count)));
  }
  return result;
}

Subspaces clustered_subspaces(std::span<const double> variances, size_t count,
                              const Context& context) {
  Subspaces result = equal_subspaces(variances.size(), count);
  const std::vector<uint32_t> widths = clustered_widths(variances, count, context);
  std::partial_sum(widths.begin(), widths.end(), result.starts.begin() + 1);
  const auto weight = [&](size_t subspace) {
    return std::accumulate(variances.begin() + result.starts[subspace],
                           variances.begin() + result.starts[subspace + 1], 0.0);
  };
  // A subspace of one axis never outweighs the one before, so none is emptied.
  for (size_t next = 1; next < count;) {
    if (weight(next - 1) >= weight(next)) {
      ++next;
      continue;
    }
    ++result.starts[next];
    next = std::max<size_t>(next - 1, 1);
  }
  return result;
}

void balance_partly(Subspaces& subspaces, std::span<const double> variances) {
  for (size_t i = 1; i < std::min<size_t>(subspaces.count(), subspaces.starts[1]); ++i) {
    uint32_t& last = subspaces.axes[subspaces.starts[i + 1] - 1];
    std::swap(subspaces.axes[i], last);
    if (std::ranges::is_sorted(subspaces.weights(variances), std::greater())) continue;
    std::swap(subspaces.axes[i], last);
    return;
  }
}

std::vector<uint32_t> allocate_greedily(const Subspaces& subspaces,
                                        std::span<const double> variances, BitBudget budget) {
  const size_t count = subspaces.count();
  std::vector<uint32_t> bits(count, 1);
  const auto gain_of = [&](size_t subspace) {
    if (bits[subspace] == budget.most_each) return -std::numeric_limits<double>::infinity();
    std::vector<double> own;
    for (const uint32_t axis : subspaces.axes_of(subspace)) own.push_back(variances[axis]);
    std::ranges::sort(own, std::greater());
    return normal_distortion(own, bits[subspace]) - normal_distortion(own, bits[subspace] + 1);
  };
  std::vector<double> gains(count);
  for (size_t subspace = 0; subspace < count; ++subspace) gains[subspace] = gain_of(subspace);
  for (size_t spent = count; spent < budget.total; ++spent) {
    const size_t best = std::ranges::max_element(gains) - gains.begin();
    ++bits[best];
    gains[best] = gain_of(best);
  }
  return bits;
}

std::vector<uint32_t> allocate_by_program(std::span<const double> weights, BitBudget budget) {
  constexpr double kUnreached = -1;
  const size_t most = budget.most_each;
  // A state is the bits that are spent, and those of the last subspace.
  const size_t states = (budget.total + 1) * most;
  const auto state = [most](size_t spent, size_t last) { return spent * most + last - 1; };
  std::vector<double> values(states, kUnreached);
  for (size_t bits = 1; bits <= std::min(most, budget.total); ++bits) {
    values[state(bits, bits)] = weights[0] * static_cast<double>(bits);
  }
  std::vector<uint8_t> bits_before(weights.size() * states);
  for (size_t i = 1; i < weights.size(); ++i) {
    const size_t most_fall = size_t{1} << std::clamp(std::ilogb(weights[i - 1] / weights[i]), 0, 8);
    std::vector<double> next(states, kUnreached);
    for (size_t from = 0; from < states; ++from) {
      if (values[from] == kUnreached) continue;
      const size_t spent = from / most;
      const size_t last = from % most + 1;
      const size_t least = last > most_fall ? last - most_fall : 1;
      for (size_t bits = least; bits <= std::min(most, budget.total - spent); ++bits) {
        const size_t to = state(spent + bits, bits);
        const double value = values[from] + weights[i] * static_cast<double>(bits);
        if (value <= next[to]) continue;
        next[to] = value;
        bits_before[i * states + to] = static_cast<uint8_t>(last);
      }
    }
    values = std::move(next);
  }

  const auto ends = std::span(values).last(most);
  auto last = static_cast<uint32_t>(std::ranges::max_element(ends) - ends.begin() + 1);
  std::vector<uint32_t> bits(weights.size());
  for (size_t i = weights.size(), spent = budget.total; i-- > 0; spent -= bits[i]) {
    bits[i] = last;
    last = bits_before[i * states + state(spent, last)];
  }
  return bits;
}

}  // namespace nearfield
