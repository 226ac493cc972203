#include "tree/bin_visit.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace nearfield {

BinEffort BinEffort::of(const SearchParams& params) {
  const auto count = [](double value, double most) {
    return static_cast<size_t>(value > 1 ? std::min(value, most) : 1);
  };
  constexpr double kBins = SphericalBins::kCount;
  return {.gaussians = count(param_or(params, "nprobe", 1), UINT32_MAX),
          .cover = static_cast<float>(std::min(param_or(params, "cover", 0), 1e30)),
          .bins = count(std::round(kBins * param_or(params, "keep_share", 1)), kBins),
          .distance = param_or(params, "spherical", 0) != 0 ? BinDistance::spherical
                                                            : BinDistance::cartesian};
}

BinVisit::BinVisit(const GarlicCells& cells, BinsView table, size_t rows, const uint16_t* hidden)
    : cells_(cells), table_(table), hidden_(hidden), is_met_(rows), nearest_(cells.count()) {}

void BinVisit::visit(size_t bin) {
  for (const uint32_t row : table_.of(bin)) {
    if (is_met_[row]) continue;
    is_met_[row] = true;
    const bool is_hidden = hidden_ != nullptr && (hidden_[row / 16] >> row % 16 & 1) != 0;
    (is_hidden ? passed_over_ : live_).push_back(row);
  }
}

std::span<const uint32_t> BinVisit::candidates(const float* point, const float* distances,
                                               const BinEffort& effort, size_t least) {
  for (std::vector<uint32_t>* met : {&live_, &passed_over_}) {
    for (const uint32_t row : *met) is_met_[row] = false;
    met->clear();
  }
  size_t covering = 0;
  for (uint32_t i = 0; i < nearest_.size(); ++i) {
    nearest_[i] = {distances[i], i};
    covering += distances[i] <= effort.cover ? 1 : 0;
  }
  std::ranges::sort(nearest_);
  const auto bins_of = [&](size_t rank, bool in_order) {
    SphericalBins::Order order;
    std::iota(order.begin(), order.end(), 0);
    return in_order ? cells_.bins(nearest_[rank].second).order_for(point, effort.distance) : order;
  };
  const auto first_bin = [&](size_t rank) { return nearest_[rank].second * SphericalBins::kCount; };

  const size_t chosen = std::min(std::max(effort.gaussians, covering), nearest_.size());
  for (size_t rank = 0; rank < chosen; ++rank) {
    const SphericalBins::Order order = bins_of(rank, effort.bins < SphericalBins::kCount);
    for (size_t i = 0; i < effort.bins; ++i) visit(first_bin(rank) + order[i]);
  }
  const size_t wanted = std::max(least, live_.size() + passed_over_.size());
  for (size_t rank = 0; rank < nearest_.size() && live_.size() < wanted; ++rank) {
    const SphericalBins::Order order = bins_of(rank, true);
    for (size_t i = rank < chosen ? effort.bins : 0; i < order.size() && live_.size() < wanted;
         ++i) {
      visit(first_bin(rank) + order[i]);
    }
  }
  return live_;
}

}  // namespace nearfield
