#include "partition/multi_sequence.h"

#include <algorithm>
#include <tuple>

#include "kernels/kernels.h"

namespace nearfield {

void RisingScores::sort_through(size_t rank) {
  constexpr size_t kLeastSorted = 24;
  if (kept_scores_.size() < size() + kStoreSlack) {
    kept_scores_ = Buffer<float>(size() + kStoreSlack);
    kept_indexes_ = Buffer<uint32_t>(size() + kStoreSlack);
  }
  const size_t wanted = std::min(size(), std::max(kLeastSorted, 2 * (rank + 1)));
  const float limit = kernels().cutoff(scores_.data(), size(), wanted, wanted / 4);
  const size_t kept = kernels().keep_at_most(scores_.data(), nullptr, size(), limit,
                                             kept_scores_.data(), kept_indexes_.data());
  // Every score up to the last limit is in already, ties included.
  const size_t before = sorted_.size();
  for (size_t i = 0; i < kept; ++i) {
    if (before == 0 || kept_scores_[i] > sorted_[before - 1].score) {
      sorted_.push_back({kept_scores_[i], kept_indexes_[i]});
    }
  }
  std::sort(sorted_.begin() + static_cast<ptrdiff_t>(before), sorted_.end(), [](Entry a, Entry b) {
    return std::tie(a.score, a.index) < std::tie(b.score, b.index);
  });
  // Only NaN, from a damaged model, leaves too few.
  if (sorted_.size() <= rank) sorted_.resize(rank + 1, {limit, 0});
}

void MultiSequence::reset(std::span<const float> first, std::span<const float> second) {
  first_.reset(first);
  second_.reset(second);
  heap_.clear();
  pushes_ = 0;
  push({first_.at(0).score + second_.at(0).score, 0, 0});
}

// After (a, b) comes (a, b + 1), and after (a, 0) also (a + 1, 0). So each pair enters just once.
MultiSequence::Pair MultiSequence::pop() {
  const auto [sum, a, b] = heap_[0];
  const RisingScores::Entry first = first_.at(a);
  if (b + 1 < second_.size()) {
    replace_top({first.score + second_.at(b + 1).score, a, b + 1});
    ++pushes_;
  } else {
    const Pair last = heap_.back();
    heap_.pop_back();
    if (!heap_.empty()) replace_top(last);
  }
  if (b == 0 && a + 1 < first_.size()) {
    push({first_.at(a + 1).score + second_.at(0).score, a + 1, 0});
  }
  return {sum, first.index, second_.at(b).index};
}

// Half the work of a pop and a push.
void MultiSequence::replace_top(Pair ranks) {
  size_t hole = 0;
  for (size_t child = 1; child < heap_.size(); child = 2 * hole + 1) {
    const size_t other = std::min(child + 1, heap_.size() - 1);
    child += heap_[other].sum < heap_[child].sum ? 1 : 0;
    if (!(heap_[child].sum < ranks.sum)) break;
    heap_[hole] = heap_[child];
    hole = child;
  }
  heap_[hole] = ranks;
}

void MultiSequence::push(Pair ranks) {
  heap_.push_back(ranks);
  std::ranges::push_heap(heap_, std::greater(), &Pair::sum);
  ++pushes_;
}

}  // namespace nearfield
