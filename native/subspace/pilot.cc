#include "subspace/pilot.h"

#include <algorithm>

#include "base/params.h"

namespace nearfield {
namespace {

constexpr size_t kPilotQueries = 32;
constexpr size_t kPilotNeighbours = 4;
// Nine normal draws in ten are below this.
constexpr double kRecallDeviations = 1.2816;

size_t row_of_query(size_t query, size_t queries, size_t rows) { return query * rows / queries; }

QueryPoints first_vectors(const Rows& rows, size_t dimension) {
  const size_t count = std::min(kPilotQueries, rows.count);
  const size_t bytes = dimension * element_bytes(rows.type);
  Buffer<uint8_t> copies(count * bytes);
  for (size_t query = 0; query < count; ++query) {
    std::copy_n(rows.row(row_of_query(query, count, rows.count)), bytes, &copies[query * bytes]);
  }
  return {{copies.data(), count, dimension, rows.type}, 0};
}

// The share of the far rows that a rule with the best number of passes lets through: equation 4.
double share_verified(PassRates rates, size_t images) {
  const double lambda = std::sqrt(rates.near * (1 - rates.near) / (rates.far * (1 - rates.far)));
  const double deviations =
      std::sqrt(rates.power() * static_cast<double>(images)) - lambda * kRecallDeviations;
  return std::erfc(deviations / std::sqrt(2.0)) / 2;
}

}  // namespace

size_t passes_for(PassRates rates, size_t images) {
  const double mean = rates.near * static_cast<double>(images);
  const double passes = mean - kRecallDeviations * std::sqrt(mean * (1 - rates.near));
  return static_cast<size_t>(std::max(std::round(passes), 1.0));
}

PruningRule cheapest_rule(PassRates rates, double gamma, size_t most_images) {
  const auto cost = [&](size_t images) {
    return static_cast<double>(images) / gamma + share_verified(rates, images);
  };
  size_t best = 1;
  for (size_t images = 2; images <= most_images; ++images) {
    if (cost(images) < cost(best)) best = images;
  }
  return {best, passes_for(rates, best)};
}

Pilot::Pilot(const SubspaceGeometry& geometry, const Rows& rows, const Context& context)
    : rows_(rows),
      points_(first_vectors(rows, geometry.dimension)),
      distances_(points_.count() * rows.count, kNoLimit),
      radii_(points_.count()) {
  context.for_slices(points_.count(), 8, [&](size_t begin, size_t end) {
    Verifier verifier(geometry);
    std::vector<std::vector<float>> best(end, std::vector<float>(kPilotNeighbours, kNoLimit));
    for (size_t row = 0; row < rows.count; ++row) {
      context.throw_if_cancelled();
      verifier.take_row(rows.slice(row, row + 1), nullptr);
      for (size_t query = begin; query < end; ++query) {
        const auto distance = verifier.distance_within(points_, query, best[query].back());
        if (!distance) continue;
        distances_[query * rows.count + row] = *distance;
        // Its own row, and any like it, say nothing of ratios.
        if (*distance == 0) continue;
        best[query].back() = *distance;
        std::ranges::sort(best[query]);
      }
    }
    for (size_t query = begin; query < end; ++query) radii_[query] = best[query].back();
  });
}

Pilot::Ratios Pilot::measure(const Sketches& sketches, const Context& context) const {
  const size_t images = sketches.count();
  const size_t queries = points_.count();
  std::vector<float> squares(rows_.count * queries * images);
  context.for_slices(rows_.count, 128, [&](size_t begin, size_t end) {
    Sketches::Meter meter(sketches, points_);
    Buffer<float> sketch(sketches.floats_per_row());
    for (size_t row = begin; row < end; ++row) {
      context.throw_if_cancelled();
      sketches.sketch_rows(rows_.slice(row, row + 1), sketch.data());
      meter.measure(sketch.data(), &squares[row * queries * images]);
    }
  });

  Ratios ratios = {images, {}, {}};
  for (size_t query = 0; query < queries; ++query) {
    const double scale = points_.length(query) / radii_[query];
    for (size_t row = 0; row < rows_.count && radii_[query] != kNoLimit; ++row) {
      const float distance = distances_[query * rows_.count + row];
      for (size_t i = 0; i < images && distance > 0; ++i) {
        const double ratio = scale * std::sqrt(squares[(row * queries + query) * images + i]);
        (distance <= radii_[query] ? ratios.near : ratios.far).push_back(static_cast<float>(ratio));
      }
    }
  }
  return ratios;
}

PassRates Pilot::Ratios::best_rates() const {
  if (near.empty()) return {0.5, 0.5};
  std::vector<float> sorted = near;
  std::ranges::sort(sorted);
  PassRates best = {0.5, 0.5};
  // In the tails, the rates would be mostly chance.
  for (size_t tenths = 2; tenths <= 9; ++tenths) {
    const float threshold = sorted[tenths * sorted.size() / 10];
    const auto passed = std::ranges::count_if(far, [&](float ratio) { return ratio <= threshold; });
    const PassRates rates = {static_cast<double>(tenths) / 10,
                             static_cast<double>(passed + 1) / static_cast<double>(far.size() + 2)};
    if (rates.near > rates.far && rates.power() > best.power()) best = rates;
  }
  return best;
}

}  // namespace nearfield
