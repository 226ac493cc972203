#include "partition/cell_chooser.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <tuple>
#include <utility>

#include "kernels/kernels.h"

namespace nearfield {

CellChooser::CellChooser(size_t cell_count, size_t most)
    : cell_count_(cell_count),
      most_(std::min(most, cell_count)),
      scores_(cell_count + kStoreSlack),
      cells_(cell_count + kStoreSlack) {}

float CellChooser::shortlist(const float* scores) {
  const Kernels& use = kernels();
  // The `most`-th lowest of some groups' minima bounds the `most`-th lowest score, and is found in
  // a much shorter array. A group takes cells from all over the space, so the bound is tight.
  const size_t group_count = round_up(2 * most_, kBlockRows);
  const float* sample = scores;
  size_t sample_size = cell_count_;
  if (2 * group_count <= cell_count_) {
    use.fold_min(scores, round_up(cell_count_, kBlockRows), group_count, scores_.data());
    sample = scores_.data();
    sample_size = group_count;
  }
  std::array<float, kBlockRows> lanes;
  use.fold_min(sample, round_up(sample_size, kBlockRows), kBlockRows, lanes.data());
  best_ = std::ranges::min(lanes);
  worst_ = use.cutoff(sample, sample_size, most_, most_ / 4);
  size_ = use.keep_at_most(scores, nullptr, cell_count_, worst_, scores_.data(), cells_.data());
  return best_;
}

// The rule is monotone in the score, so counting replaces sorting.
float CellChooser::limit_within(float budget) const {
  constexpr int kHalvings = 7;
  float allowed = budget / std::sqrt(static_cast<float>(size_));
  float refused = std::min(budget, worst_ - best_);
  if (allowed >= worst_ - best_) return worst_;
  for (int halving = 0; halving < kHalvings; ++halving) {
    const float gap = 0.5F * (allowed + refused);
    const size_t rank = kernels().count_at_most(scores_.data(), size_, best_ + gap);
    const float ends[3] = {allowed, gap, refused};
    const auto fits = static_cast<size_t>(gap * std::sqrt(static_cast<float>(rank)) <= budget);
    allowed = ends[fits];
    refused = ends[fits + 1];
  }
  return best_ + allowed;
}

void CellChooser::keep_at_most(float limit) {
  size_ = kernels().keep_at_most(scores_.data(), cells_.data(), size_, limit, scores_.data(),
                                 cells_.data());
}

void CellChooser::break_ties() {
  std::vector<std::pair<float, uint32_t>> ranked(size_);
  for (size_t i = 0; i < size_; ++i) ranked[i] = {scores_[i], cells_[i]};
  std::ranges::sort(ranked);
  size_ = most_;
  for (size_t i = 0; i < size_; ++i) std::tie(scores_[i], cells_[i]) = ranked[i];
}

void CellChooser::choose(float budget, std::vector<uint32_t>& cells) {
  keep_at_most(limit_within(budget));
  if (size_ > most_) keep_at_most(kernels().cutoff(scores_.data(), size_, most_, 0));
  if (size_ > most_) break_ties();
  const float* best = std::find(scores_.data(), scores_.data() + size_, best_);
  if (best != scores_.data() + size_) std::swap(cells_[0], cells_[best - scores_.data()]);
  cells.insert(cells.end(), cells_.data(), cells_.data() + size_);
}

}  // namespace nearfield
