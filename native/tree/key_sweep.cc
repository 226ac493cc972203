#include "tree/key_sweep.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

namespace nearfield {
namespace {

constexpr size_t kStepRows = 256;
// Fewer queries than this do better to pick their own rows than to share a matrix product.
constexpr size_t kLeastQueriesToShare = 12;

class KeySweep {
 public:
  KeySweep(const PrincipalAxis& axis, const KeyedRows& rows, BallScanner& scanner)
      : rows_(rows),
        scanner_(scanner),
        steps_(ceil_div(rows.keys.size(), kStepRows)),
        places_(scanner.queries().rows),
        homes_(places_.size()),
        by_home_(places_.size()) {
    for (size_t query = 0; query < places_.size(); ++query) {
      places_[query] = axis.place(scanner.queries().row(query));
      const auto below = std::ranges::lower_bound(rows.keys, places_[query].key);
      homes_[query] = std::min<size_t>((below - rows.keys.begin()) / kStepRows, steps_ - 1);
    }
    std::iota(by_home_.begin(), by_home_.end(), 0);
    std::ranges::stable_sort(by_home_, {}, [&](uint32_t query) { return homes_[query]; });
  }

  size_t run() {
    go(true);
    std::ranges::reverse(by_home_);
    go(false);
    return given_;
  }

 private:
  // Upwards a query starts at its home step, and downwards at the one before.
  void go(bool upwards) {
    const auto turn_of = [&](uint32_t query) {
      return upwards ? homes_[query] : steps_ - homes_[query];
    };
    active_.clear();
    auto waiting = by_home_.begin();
    for (size_t turn = 0; !active_.empty() || waiting != by_home_.end(); ++turn) {
      if (active_.empty()) turn = turn_of(*waiting);
      if (turn >= steps_) return;
      while (waiting != by_home_.end() && turn_of(*waiting) == turn) active_.push_back(*waiting++);
      const size_t begin = (upwards ? turn : steps_ - 1 - turn) * kStepRows;
      const size_t end = std::min(begin + kStepRows, rows_.keys.size());
      std::erase_if(active_, [&](uint32_t query) {
        const float key = places_[query].key;
        return !((upwards ? rows_.keys[begin] - key : key - rows_.keys[end - 1]) <= reach(query));
      });
      if (active_.size() >= kLeastQueriesToShare) {
        give_all(begin, end);
      } else {
        for (const uint32_t query : active_) give_near(begin, end, query);
      }
    }
  }

  float reach(uint32_t query) const {
    return reach_of(scanner_.radius(query), places_[query], scanner_.metric(),
                    scanner_.queries().columns);
  }

  void give_all(size_t begin, size_t end) {
    std::iota(picked_.begin(), picked_.end(), 0);
    const auto numbers = live_numbers(begin, end - begin);
    given_ += numbers.size() * active_.size();
    scanner_.scan(numbers, active_);
  }

  void give_near(size_t begin, size_t end, uint32_t query) {
    const AxisPlace place = places_[query];
    const float* keys = &rows_.keys[begin];
    const float* offsides = &rows_.offsides[begin];
    for (size_t i = 0; i < end - begin; ++i) {
      const float along = keys[i] - place.key;
      const float across = offsides[i] - place.offside;
      bounds_[i] = along * along + across * across;
    }
    const float limit = reach(query);
    const auto numbers =
        live_numbers(begin, kernels().keep_at_most(bounds_.data(), nullptr, end - begin,
                                                   limit * limit, bounds_.data(), picked_.data()));
    given_ += numbers.size();
    scanner_.measure(numbers, query);
  }

  // Turns the first `count` of `picked_`, which count from `begin`, into rows of the table.
  std::span<const uint32_t> live_numbers(size_t begin, size_t count) {
    size_t kept = 0;
    for (size_t i = 0; i < count; ++i) {
      const auto rank = static_cast<uint32_t>(begin + picked_[i]);
      picked_[kept] = rows_.numbers != nullptr ? rows_.numbers[rank] : rank;
      kept += rows_.member != nullptr && rows_.member->hides(rank) ? 0 : 1;
    }
    return {picked_.data(), kept};
  }

  const KeyedRows& rows_;
  BallScanner& scanner_;
  size_t steps_;
  std::vector<AxisPlace> places_;
  // The step in which each query's key lies.
  std::vector<size_t> homes_;
  std::vector<uint32_t> by_home_;
  std::vector<uint32_t> active_;
  std::array<float, kStepRows + kStoreSlack> bounds_;
  std::array<uint32_t, kStepRows + kStoreSlack> picked_;
  size_t given_ = 0;
};

}  // namespace

float reach_of(float radius, AxisPlace query, Metric metric, size_t dimension) {
  if (radius < 0) return -kNoLimit;
  const float share = rounding_share(dimension);
  const float widened = radius * (1 + share);
  const float length = std::sqrt(metric == Metric::cosine ? 2 * (widened + share) : widened);
  // An offside is a root of a difference of doubles, and can be off by 3e-6 of the point's length.
  constexpr float kPlaceShare = 2e-5F;
  // The squares of differences below this are lost.
  constexpr float kLeastLength = 1e-17F;
  return length + kPlaceShare * (length + std::fabs(query.key) + query.offside) + kLeastLength;
}

size_t sweep_keys(const PrincipalAxis& axis, const KeyedRows& rows, BallScanner& scanner) {
  return rows.keys.empty() ? 0 : KeySweep(axis, rows, scanner).run();
}

}  // namespace nearfield
