#include "graph/link_chooser.h"

#include <algorithm>

#include "base/params.h"
#include "kernels/kernels.h"

namespace nearfield {

void LinkChooser::measure(uint32_t node, std::span<const uint32_t> others,
                          std::vector<Candidate>& out) {
  gaps_.resize(others.size() + kStoreSlack);
  meter_->prefetch(others);
  meter_->aim_at_node(node);
  meter_->measure(others, gaps_.data());
  for (size_t i = 0; i < others.size(); ++i) out.emplace_back(gaps_[i], others[i]);
}

std::span<const uint32_t> LinkChooser::choose(std::span<Candidate> candidates, size_t most) {
  if (!std::ranges::is_sorted(candidates)) std::ranges::sort(candidates);
  nodes_.clear();
  scores_.clear();
  for (const auto& [score, node] : candidates) {
    scores_.push_back(score);
    nodes_.push_back(node);
  }
  least_gaps_.assign(nodes_.size(), kNoLimit);
  gaps_.resize(nodes_.size() + kStoreSlack);
  chosen_.clear();
  take_those_below(1, most);
  if (squared_alpha_ > 1) take_those_below(squared_alpha_, most);
  return chosen_;
}

// Takes each candidate whose score is at most `limit` times its least gap. Every choice drops those
// after it that no limit would allow any more, and its own copies.
void LinkChooser::take_those_below(float limit, size_t most) {
  uint32_t* const nodes = nodes_.data();
  float* const scores = scores_.data();
  float* const least_gaps = least_gaps_.data();
  const float squared_alpha = squared_alpha_;
  size_t size = nodes_.size();
  for (size_t place = 0; place < size && chosen_.size() < most;) {
    if (scores[place] > limit * least_gaps[place]) {
      ++place;
      continue;
    }
    chosen_.push_back(nodes[place]);
    meter_->aim_at_node(nodes[place]);
    meter_->measure({nodes + place + 1, size - place - 1}, gaps_.data());
    size_t kept = place;
    for (size_t i = place + 1; i < size; ++i) {
      const float gap = std::min(least_gaps[i], gaps_[i - place - 1]);
      const float score = scores[i];
      nodes[kept] = nodes[i];
      scores[kept] = score;
      least_gaps[kept] = gap;
      kept += static_cast<size_t>(gap > 0) & static_cast<size_t>(score <= squared_alpha * gap);
    }
    size = kept;
  }
  nodes_.resize(size);
}

}  // namespace nearfield
